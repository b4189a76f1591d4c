import { fail } from '../../base/errors.js';
import { chunkSource } from '../../capture/byte-source.js';
import { CaptureReader } from '../../capture/reader.js';
import { checkValues } from '../../options/option.js';
import { Aligner, type Place } from './align.js';
import { COMPARE_OPTIONS, type CompareOptions, type Comparison } from './comparison.js';
import { PacketMatcher } from './packet-matcher.js';
import { PacketWindow } from './packet-window.js';
import { Tally } from './tally.js';

/** A capture file's path, or its content. */
export type CaptureInput = string | Uint8Array;

function openCapture(input: CaptureInput, name: string): Promise<CaptureReader> {
  if (typeof input !== 'string' && !ArrayBuffer.isView(input))
    fail('usage', `${name} is missing, expected a path or a Uint8Array`);
  return typeof input === 'string'
    ? CaptureReader.openFile(input)
    : CaptureReader.open(chunkSource([input].values()), name);
}

/** Compares two captures in any of the formats, compressed or not. It streams. */
export async function compareCaptures(
  expected: CaptureInput,
  actual: CaptureInput,
  options: CompareOptions = {},
): Promise<Comparison> {
  checkValues(COMPARE_OPTIONS, options);
  const expectedReader = await openCapture(expected, 'the expected capture');
  try {
    const actualReader = await openCapture(actual, 'the actual capture');
    return await compareReaders(expectedReader, actualReader, options).finally(() => actualReader.close());
  } finally {
    await expectedReader.close();
  }
}

export async function compareReaders(
  expectedReader: CaptureReader,
  actualReader: CaptureReader,
  options: CompareOptions,
): Promise<Comparison> {
  const [expected, actual] = [expectedReader, actualReader].map(
    (reader) => new PacketWindow(reader, options.ignore ?? []),
  );
  const matcher = new PacketMatcher(expected, actual, options);
  const tally = new Tally(matcher);
  let aligner: Aligner | undefined;
  const realign = (): Place => {
    if (expected.count === 0 || actual.count === 0) return passRest(matcher, tally);
    aligner ??= new Aligner(matcher, tally);
    return aligner.align();
  };
  for (;;) {
    options.signal?.throwIfAborted();
    await Promise.all([expected.fill(), actual.fill()]);
    if (expected.count === 0 && actual.count === 0) return tally.result();
    const inStep = passPacketsInStep(matcher, tally);
    const reached = inStep > 0 ? { expected: inStep, actual: inStep } : realign();
    expected.drop(reached.expected);
    actual.drop(reached.actual);
  }
}

/** The usual case: packets are the same, or one has changed and the next are the same again. */
function passPacketsInStep(matcher: PacketMatcher, tally: Tally): number {
  const count = Math.min(matcher.expected.count, matcher.actual.count);
  let index = 0;
  for (; index < count; index++) {
    if (matcher.isSame(index, index)) continue;
    if (index + 1 === count || !matcher.isSame(index + 1, index + 1)) break;
    tally.pair(index, index);
  }
  return index;
}

/** One capture has ended. */
function passRest({ expected, actual }: PacketMatcher, tally: Tally): Place {
  for (const window of [expected, actual])
    for (let index = 0; index < window.count; index++) tally.stray(window, index);
  return { expected: expected.count, actual: actual.count };
}
