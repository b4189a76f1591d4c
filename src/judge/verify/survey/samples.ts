import { Pacer } from '../../../base/pacer.js';
import type { Decoder } from '../input/decoder.js';
import type { FrameSource } from '../input/frames.js';
import { mix } from '../input/hash.js';
import { FIELD, Packet, TRAIT } from '../input/packet.js';

const MOST_SAMPLES = 8192;
const MOST_FRAMES: number = 32 * MOST_SAMPLES;

/** How many of a sample's keys hold the whole tuple. */
export const EXACT_KEYS = 2;

export interface Sample {
  readonly time: number;
  readonly station: number;
  readonly ttl: number;
  /** Undefined on a link other than Ethernet. */
  readonly macs: number | undefined;
  /** By which it may be found on the other side, the surest first. */
  readonly keys: readonly number[];
}

/** The first IP packets of a capture. */
export interface Samples {
  readonly epoch: number;
  readonly samples: readonly Sample[];
}

/** `from` is a time since 1970, before which frames are passed over. */
export async function takeSamples(
  source: FrameSource,
  decoder: Decoder,
  signal: AbortSignal | undefined,
  from: number = Number.NEGATIVE_INFINITY,
): Promise<Samples> {
  const reader = await source.peek();
  const { frame } = reader;
  const pacer = new Pacer(signal);
  const packet = new Packet();
  const samples: Sample[] = [];
  let frames = 0;
  const isDone = (): boolean => samples.length >= MOST_SAMPLES || frames >= MOST_FRAMES;
  try {
    do {
      while (!isDone() && reader.next()) {
        if (reader.epoch + frame.time < from) continue;
        frames++;
        if (!decoder.decode(frame, packet) || packet.has(TRAIT.laterFragment)) continue;
        const { words } = packet;
        const macs = packet.has(TRAIT.ethernet) ? words[FIELD.macs] : undefined;
        samples.push({
          time: frame.time,
          station: frame.station(),
          ttl: words[FIELD.ip] & 0xff,
          macs,
          keys: keysOf(packet),
        });
      }
      await pacer.breathe();
    } while (!isDone() && (await reader.refill()));
  } finally {
    await reader.close();
  }
  return { epoch: reader.epoch, samples };
}

function keysOf({ words, tupleHash, sequence, acknowledgement }: Packet): number[] {
  const body = words[FIELD.body];
  const marks = mix(mix(words[FIELD.id], sequence), acknowledgement);
  const { [FIELD.from]: from, [FIELD.to]: to } = words;
  // Those without the body are for fragments and merged segments.
  return [
    keyOf(tupleHash, mix(body, marks)),
    keyOf(tupleHash, marks),
    keyOf(to, mix(body, marks)),
    keyOf(from, mix(body, marks)),
    keyOf(tupleHash, body),
    keyOf(to, body),
    keyOf(from, body),
    keyOf(to, marks),
    keyOf(from, marks),
    keyOf(body, 0),
  ];
}

function keyOf(first: number, second: number): number {
  return (mix(second, first) >>> 0) * 2 ** 20 + (first >>> 12);
}
