import { withCleanUp } from '../base/clean-up.js';
import { MIB } from '../base/limits.js';
import { chunkSource, fileSource } from '../capture/byte-source.js';
import { unpacked } from '../capture/packed/unpack.js';
import { OutputFiles } from '../files/output-files.js';
import { type CaptureInput, compareCaptures } from '../judge/diff/compare.js';
import type { CompareOptions, Comparison } from '../judge/diff/comparison.js';
import type { RunOptions } from '../run/options/run-options.js';
import { run } from './run.js';

/** What a golden capture stands for: a capture's path or bytes, or the options of a run. */
export type GoldenSubject = CaptureInput | RunOptions;

function isCapture(subject: GoldenSubject): subject is CaptureInput {
  return typeof subject === 'string' || ArrayBuffer.isView(subject);
}

export async function compareWithGolden(
  subject: GoldenSubject,
  golden: string,
  options: CompareOptions,
): Promise<Comparison | undefined> {
  return isCapture(subject)
    ? compareCaptures(golden, subject, options)
    : (await run({ ...subject, ...options, golden })).comparison;
}

/** A capture keeps its format. It is compressed if the golden's name says so. */
export async function writeGolden(subject: GoldenSubject, golden: string): Promise<void> {
  if (!isCapture(subject)) {
    await run({ ...subject, golden, updateGolden: true });
    return;
  }
  // Reading it through shows that it is a whole capture, before it replaces anything.
  await compareCaptures(subject, subject);
  const source = await unpacked(
    typeof subject === 'string' ? await fileSource(subject) : chunkSource([subject].values()),
    golden,
  );
  const files = new OutputFiles();
  const copy = async (): Promise<void> => {
    const destination = await files.open(golden);
    const chunk = new Uint8Array(MIB);
    for (let length = await source.read(chunk); length > 0; length = await source.read(chunk))
      await destination.write(chunk.subarray(0, length));
    await destination.close();
    files.commit();
  };
  await withCleanUp(undefined, () => files.discard(), copy).finally(() => source.close());
}
