// `bp-sim check`: what a stateless run would do, in plain words.
import { describeProblem } from '../../base/errors.js';
import { counted, grouped, inSeconds, quoted, rounded, scaled } from '../../base/wording.js';
import { captureSizesText } from '../../record/capture/capture-encoder.js';
import type { Traffic } from '../../traffic/traffic.js';
import type { StreamRun } from '../prepare.js';
import { isDummy, type Mode, type Stream, titleOf } from '../profile/profile.js';
import { LINE_RATE } from '../schedule/rates.js';
import { expectedSends } from '../traffic.js';

const STREAMS_LISTED = 50;

export function describeStreams(run: StreamRun, traffic: Traffic): string[] {
  const { profile, peak, factor, limit, duration } = run;
  const { streams, unused } = profile;
  const sends = expectedSends(run);
  const line = (label: string, text: string): string => `  ${`${label}:`.padEnd(13)}${text}`;
  const bounds = [
    limit > 0 && `after ${counted(limit, 'turn')} (-l)`,
    duration < Infinity && `at ${inSeconds(duration)} (-d)`,
  ];
  const onLine = `${scaled(peak.bpsl1, 'bit/s')} on the line (${rounded((100 * peak.bpsl1) / LINE_RATE)}%)`;
  return [
    `${profile.file} is a valid stateless profile. A run would do about this:`,
    '',
    line(
      'Packets',
      `${counted(traffic.expected.packets, 'packet')} on port ${run.port}, until ${inSeconds(traffic.expected.end)}`,
    ),
    line('Stops', [...bounds.filter(Boolean), 'when no stream is running'].join(', or ')),
    line('Peak', `${rounded(peak.pps)} packets a second and ${onLine}, as TRex estimates it`),
    line('Factor', `${rounded(factor)} on every rate but those of latency streams`),
    line('Output size', captureSizesText(traffic)),
    '',
    'Streams:',
    ...streams
      .slice(0, STREAMS_LISTED)
      .map((each) => `  ${titleOf(each)}: ${describeStream(each, run, sends[each.index])}`),
    ...(streams.length > STREAMS_LISTED ? [`  and ${grouped(streams.length - STREAMS_LISTED)} more`] : []),
    '',
    unused.length > 0 ? 'Settings that have no effect:' : 'Every setting has an effect.',
    ...unused.map((problem) => `  ${describeProblem(problem)}`),
  ];
}

function describeMode({ type, burst, bursts }: Mode): string {
  if (type === 'continuous') return type;
  return `${bursts === Infinity ? 'endless bursts' : counted(bursts, 'burst')} of ${grouped(burst)}`;
}

function describeStream(stream: Stream, { profile, rates, meanLengths }: StreamRun, sends: number): string {
  const { index, mode, program, stats, next } = stream;
  if (!stream.isEnabled) return 'not enabled';
  const isTrimmed = program.some(({ type }) => type === 'trim_pkt_size');
  const parts = [
    `${counted(sends, 'packet')} of ${grouped(meanLengths[index])} bytes${isTrimmed ? ' on average' : ''}`,
    `${describeMode(mode)} at ${rounded(rates[index])} a second`,
    stream.isPaused && 'paused',
    isDummy(stream) && 'a dummy',
    program.length > 0 && counted(program.length, 'instruction'),
    stats && `${stats.type} group ${stats.group}`,
    next !== undefined && `then ${quoted(titleOf(profile.streams[next]))}`,
  ];
  return parts.filter(Boolean).join(', ');
}
