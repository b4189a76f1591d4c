import { mixed } from '../base/key-table.js';
import { Random, STREAM } from '../base/random.js';
import type { FlowFeed } from '../stateful/feed.js';
import type { PreparedProfile } from '../stateful/frames/prepared-profile.js';
import type { Batch } from '../traffic/batch.js';
import type { FrameHeaders } from '../wire/frame-headers.js';
import type { CheckNumbering } from './sender/check-marks.js';
import { PROBE_MODE } from './settings.js';

/** Whether a row's flow is sampled. It is asked for every row, in order, before the frame is written. */
export type Sampler = (batch: Batch, row: number) => boolean;

/** One port's ICMP sequence numbers. */
export interface EchoNumbers {
  /** For a port that replies. */
  mayReply(): boolean;
  send(): number;
  receive(number: number): void;
}

/** Changes a frame that has been written, and its row's port. It may move the frame's start on. */
export type Retouch = (frame: FrameHeaders, batch: Batch, row: number) => void;

/** The seams at which another set of rules may mark packets differently. */
export interface ProbeRules {
  numberingFor(oneIn: number, usual: CheckNumbering): CheckNumbering;
  createSampler(oneIn: number, prepared: PreparedProfile, flows: FlowFeed): Sampler;
  /** Whether the sampler draws from the seed. */
  readonly usesSeed: boolean;
  /** The stamp of a receive check, from the packet's time in nanoseconds. */
  checkStamp(time: number): number;
  /** Whether added bytes take the place of padding. */
  readonly consumesPadding: boolean;
  /** Whether a TCP checksum follows the changes that learning makes. */
  readonly adjustsTcpChecksums: boolean;
  createEchoNumbers(mode: number, port: number): EchoNumbers;
  /** For a run on the plain wire. */
  createRetouch?(oneIn: number | undefined, prepared: PreparedProfile): Retouch | undefined;
}

/** The draw is a hash of the flow's id, so that a shard or one side of a run samples what the whole does. */
function createSampler(oneIn: number, { simulation }: PreparedProfile): Sampler {
  const salts = Int32Array.from({ length: simulation.layout.threads }, (_, thread) =>
    new Random(simulation.seed, STREAM.sampling, thread).nextWord(),
  );
  return (batch, row) => {
    const flow = batch.flow[row];
    const draw = mixed(mixed(flow | 0) ^ salts[batch.thread[row]] ^ (flow / 2 ** 32));
    return (draw >>> 0) * oneIn < 2 ** 32;
  };
}

function createEchoNumbers(mode: number, port: number): EchoNumbers {
  const replies = mode === PROBE_MODE.replies && port % 2 === 1;
  let [number, isAsked] = [0, false];
  return {
    mayReply: () => isAsked,
    send(): number {
      isAsked = false;
      return replies ? number : ++number;
    },
    receive(received): void {
      isAsked = true;
      if (replies) number = received;
    },
  };
}

export const STANDARD_PROBE_RULES: ProbeRules = {
  numberingFor: (_, usual) => usual,
  createSampler,
  usesSeed: true,
  checkStamp: (time) => time,
  consumesPadding: true,
  adjustsTcpChecksums: true,
  createEchoNumbers,
};
