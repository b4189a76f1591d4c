import { fail, type Notify } from '../../base/errors.js';
import type { FrameReader, FrameSource } from '../../judge/verify/input/frames.js';
import { timeText } from '../../record/figures.js';
import type { ReceiverSummary } from '../../record/receiver-summary.js';
import { Receiver, type SentMarks } from '../receiver/receiver.js';
import { type OpenCapture, type ReadingOptions, readCaptures, readFrame } from './read-captures.js';
import { StampOffset } from './stamp-offset.js';

export interface MarkOptions extends ReadingOptions {
  /** A least latency above so many seconds shows that stamps and arrivals count from different moments. */
  readonly maxDelay: number;
  readonly sent: SentMarks | undefined;
}

export interface JudgedMarks {
  readonly summary: ReceiverSummary;
  readonly packets: number;
  readonly sameClock: boolean;
}

function createReceiver(): Receiver {
  return new Receiver({ probes: 'any', hasChecks: true, hasGroups: true, trustsPorts: false });
}

/** Opens each source for the time of `work`, which is given the readers that have a frame, with their places. */
async function withReaders<T>(
  sources: readonly FrameSource[],
  way: 'peek' | 'open',
  work: (readers: Map<number, FrameReader>) => Promise<T>,
): Promise<T> {
  const opened: FrameReader[] = [];
  const readers = new Map<number, FrameReader>();
  try {
    for (const [index, source] of sources.entries()) {
      opened.push(await source[way]());
      if (await readFrame(opened[index])) readers.set(index, opened[index]);
    }
    return await work(readers);
  } finally {
    for (const reader of opened) await reader.close();
  }
}

/** Reads the captures twice: to find the stamps' offsets, and then to count. A pipe's offset is found from its start alone. */
export async function judgeMarks(
  sources: readonly FrameSource[],
  options: MarkOptions,
  notify: Notify,
): Promise<JudgedMarks> {
  const { maxDelay, sent, signal } = options;
  const surveys = sources.map(() => new StampOffset());
  const capturesOf = (readers: Map<number, FrameReader>, rules: readonly OpenCapture['rule'][]): OpenCapture[] =>
    [...readers].map(([index, reader]) => ({
      reader,
      port: sources.length > 1 ? index : undefined,
      rule: rules[index],
    }));
  const epoch = await withReaders(sources, 'peek', async (readers) => {
    const first = Math.min(...[...readers.values()].map(({ frame }) => frame.seconds));
    for (const [index, { frame }] of readers) surveys[index].begin(first, Math.ceil(frame.resolution));
    await readCaptures(capturesOf(readers, surveys), first, createReceiver(), { signal });
    return first;
  });
  for (const [index, survey] of surveys.entries()) {
    if (survey.spread() <= maxDelay * 1e9) continue;
    const message = `its latencies lie ${timeText(survey.spread() / 1e9)} apart; they mean nothing if the sender did not keep its times, if stamps were damaged, or if TRex wrote the stamps, which are then in ticks`;
    notify({ level: 'warning', message, location: { file: sources[index].name } });
  }

  const offsets = surveys.map((survey) => survey.result(maxDelay * 1e9));
  const receiver = createReceiver();
  const packets = await withReaders(sources, 'open', (readers) =>
    readCaptures(
      capturesOf(
        readers,
        offsets.map(({ rule }) => rule),
      ),
      epoch,
      receiver,
      options,
    ),
  );
  const summary = receiver.finish(sent);
  if (Object.keys(summary).length === 0) {
    const found = packets === 0 ? 'it is empty' : 'it holds no probe, receive check or flow_stats tag';
    const fix = 'send with -l or --rx-check, or compare with what was sent: bp-sim verify SENT RECEIVED';
    fail('capture', `${found}; ${fix}`, { file: sources[0].name });
  }
  if (receiver.lacksDirection()) {
    const message =
      'only one direction of the sampled conversations arrived, so each counts as m_err_aged; if the other was captured too, give both captures';
    notify({ level: 'warning', message });
  }
  return { summary, packets, sameClock: offsets.every(({ isZero }) => isZero) };
}
