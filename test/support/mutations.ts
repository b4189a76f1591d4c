import fc from 'fast-check';
import { expect } from 'vitest';
import { BpSimError } from '../../src/index.js';

const RUNS = { numRuns: Number(process.env.BP_SIM_MUTATIONS ?? 150) };
const TOKENS = [
  ': ',
  '- ',
  '\n',
  '[',
  '}',
  '"',
  '&a ',
  '*a',
  '<<: ',
  '!!int ',
  '? ',
  '\t',
  '1e99',
  '0',
  '99999',
  '\r\n\r\n',
  'Content-Length: 9',
  '[::1]',
  '1.1.1.1',
  '\\',
];

export const mutations = (span) =>
  fc.array(
    fc.record({
      at: fc.noBias(fc.nat(span)),
      removes: fc.constantFrom(undefined, undefined, undefined, 0, 1, 7, 1e6),
      data: fc.oneof(
        fc.uint8Array({ minLength: 1, maxLength: 4 }),
        fc.constantFrom([0], [0, 0], [0xff], [0xff, 0xff, 0xff, 0xff], [0x20], [44], [0x60], [0x4f], ...TOKENS),
      ),
    }),
    { minLength: 1, maxLength: 4 },
  );

/** Without `removes`, the data overwrites as many bytes as it has. */
export function mutate(original, changes) {
  return changes.reduce((bytes, { at, removes, data }) => {
    const start = at % (bytes.length + 1);
    return Buffer.concat([
      bytes.subarray(0, start),
      Buffer.from(data),
      bytes.subarray(start + (removes ?? data.length)),
    ]);
  }, original);
}

/** Runs a property, and checks that both outcomes occur, so that the mutations are neither all fatal nor all harmless. */
export async function survives(arbitraries, action, mustSee = ['result']) {
  const seen = new Set();
  const property = fc.asyncProperty(...arbitraries, async (...values) => {
    seen.add(
      await action(...values).then(
        () => 'result',
        (error) => (error instanceof BpSimError ? 'refusal' : Promise.reject(error)),
      ),
    );
  });
  await fc.assert(property, RUNS);
  expect([...seen]).toEqual(expect.arrayContaining(mustSee));
}
