import { grown } from '../../base/numbers.js';
import { GlibcRandom } from '../../stateful/compat/glibc-random.js';
import type { FlowFeed } from '../../stateful/feed.js';
import type { PreparedProfile } from '../../stateful/frames/prepared-profile.js';
import { NewFlows } from '../../traffic/new-flows.js';
import { ETHERNET } from '../../wire/ethernet.js';
import { NO_STAMP } from '../marks.js';
import { type EchoNumbers, type ProbeRules, type Retouch, type Sampler, STANDARD_PROBE_RULES } from '../rules.js';
import { outlineTemplates } from '../sender/outline.js';

/** Only TRex's test suite samples every flow, and it writes its captures in a way of its own. */
const AS_IN_TEST_SUITE = 1;
const MACS_LENGTH: number = ETHERNET.type;

/** Each flow takes a number from the sequence that `dyn_pyload` draws from too. */
function createSampler(oneIn: number, { simulation }: PreparedProfile, flows: FlowFeed): Sampler {
  if (oneIn === AS_IN_TEST_SUITE) return () => true;
  const { threads } = simulation.layout;
  const randoms = Array.from({ length: threads }, () => new GlibcRandom());
  const sampled: Uint8Array[] = randoms.map(() => new Uint8Array(0));
  const newFlows = new NewFlows(threads);
  flows.drawPayloadsFrom(randoms);
  return (batch, row) => {
    const thread = batch.thread[row];
    const slot = batch.slot[row];
    if (newFlows.isNew(batch, row)) {
      if (slot >= sampled[thread].length) sampled[thread] = grown(sampled[thread], 2 * slot + 256);
      sampled[thread][slot] = Number(randoms[thread].nextWord() % oneIn === 1);
    }
    return sampled[thread][slot] === 1;
  };
}

/** A port goes on from the number that it received last, so on a wire the numbers never climb. */
function createEchoNumbers(): EchoNumbers {
  let [next, latest] = [1, 0];
  return {
    mayReply: () => next <= latest,
    send(): number {
      const number = next;
      next = (next + 1) & 0xffff;
      return number;
    },
    receive(number): void {
      next = latest = number;
    },
  };
}

/** The test suite keeps the template's MAC addresses, adds no tag, and has the client on the odd port. */
function createRetouch(oneIn: number | undefined, prepared: PreparedProfile): Retouch | undefined {
  if (oneIn !== AS_IN_TEST_SUITE) return undefined;
  const steps = [...outlineTemplates(prepared)].flatMap(({ packets }) =>
    packets.map(({ frame, ipAt, fromClient }) => ({ macs: frame.slice(0, MACS_LENGTH), ipAt, fromClient })),
  );
  return (frame, batch, row) => {
    const { macs, ipAt, fromClient } = steps[batch.step[row]];
    frame.start = frame.ipAt - ipAt;
    frame.bytes.set(macs, frame.start);
    batch.port[row] = (batch.port[row] & ~1) | Number(fromClient);
  };
}

const V3_PROBE_RULES: ProbeRules = {
  numberingFor: (oneIn, usual) => ({
    countsBothWaysTogether: usual.countsBothWaysTogether || oneIn === AS_IN_TEST_SUITE,
    gapOf: (packet, { spec }) => (spec.usesCapturedGaps ? packet.profileGap : packet.capturedGap),
  }),
  createSampler,
  usesSeed: false,
  checkStamp: () => NO_STAMP,
  consumesPadding: false,
  adjustsTcpChecksums: false,
  createEchoNumbers,
  createRetouch,
};

export function probeRulesFor(compat: string | null | undefined): ProbeRules {
  return compat === 'v3' ? V3_PROBE_RULES : STANDARD_PROBE_RULES;
}
