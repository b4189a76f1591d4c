import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checkProfile } from '../../../src/index.js';
import { LoadedProfile } from '../../../src/run/plan/load-profile.js';
import { planRun } from '../../../src/run/plan/plan-run.js';
import { ClientPorts, EXHAUSTED, SCATTERED, STANDARD_NUMBERING } from '../../../src/stateful/pools/client-ports.js';
import { VariedPorts } from '../../../src/stateful/pools/varied-ports.js';
import { HTTP, UDP } from '../../support/files.js';
import { kolmogorov, optionsOf } from '../../support/timing.js';

const NOBODY = { addHeldPorts() {} };

/** With these fields set on each template's spec. */
async function varying(fields, ...profile) {
  const {
    profile: { content },
    ...options
  } = await optionsOf(...profile);
  const templates = content.templates.map((spec) => ({ ...spec, ...fields }));
  return { ...options, profile: new LoadedProfile({ ...content, templates }, []) };
}

test("clients' first ports are spread evenly over the range, depend on the seed, and need no tracking", () => {
  const firsts = (seed) => {
    const ports = new ClientPorts(STANDARD_NUMBERING, new VariedPorts(seed));
    const take = () =>
      Array.from({ length: 3000 }, (_, client) => ports.take(client, 0, { count: 3, isVaried: true }, 0, NOBODY));
    const [first] = Array.from({ length: 20 }, take);
    expect(ports.isTracking()).toBe(false);
    return first;
  };
  expect(kolmogorov(firsts(1), (port) => (port - 32_768) / 28_232)).toBeLessThan(1.95);
  expect(firsts(2)).not.toEqual(firsts(1));
});

test('plain, varied and paired flows of one client never share a port, and each keeps to its range', () => {
  const need = fc.record({
    pairs: fc.integer({ min: 1, max: 40 }),
    odd: fc.nat(1),
    isVaried: fc.boolean(),
    isPaired: fc.boolean(),
    life: fc.constantFrom(1, 20, 150),
  });
  const property = fc.property(fc.array(need, { minLength: 1, maxLength: 4 }), fc.nat(), (needs, seed) => {
    const ports = new ClientPorts(STANDARD_NUMBERING, new VariedPorts(seed));
    const held = new Set();
    const holders = { addHeldPorts: (_, to) => [...held].map((port) => to.add(7, port)) };
    const [endings, faults] = [[], []];
    for (let now = 0; now < 2500; now++) {
      for (const port of endings[now] ?? []) held.delete(port) && ports.release(7, port, now, 0);
      const { pairs, odd, life, isVaried, isPaired } = needs[now % needs.length];
      const count = 2 * pairs - (isPaired ? 0 : odd);
      const first = ports.take(7, 0, { count, isVaried, isPaired }, now, holders);
      const taken =
        first === SCATTERED ? [...ports.scattered] : Array.from({ length: count }, (_, index) => first + index);
      const [low, high] = isVaried ? [32_768, 60_999] : [1024, 64_000];
      if (isPaired && (first === SCATTERED || first % 2 !== 0)) faults.push(first);
      faults.push(...taken.filter((port) => held.has(port) || port < low || port > high));
      for (const port of taken) held.add(port);
      endings[now + life] = [...(endings[now + life] ?? []), ...taken];
    }
    expect(faults).toEqual([]);
  });
  fc.assert(property, { numRuns: 20 });
});

test('a client has 28,232 varied ports, and check counts with them', async () => {
  const ports = new ClientPorts(STANDARD_NUMBERING, new VariedPorts(1));
  const held = [];
  const holders = { addHeldPorts: (_, to) => held.map((port) => to.add(7, port)) };
  for (let flow = 0; flow <= 28_232; flow++) held.push(ports.take(7, 0, { count: 1, isVaried: true }, 0, holders));
  expect([held.indexOf(EXHAUSTED), new Set(held).size]).toEqual([28_232, 28_233]);

  const top = (udp_aging) => ({ duration: 100, generator: { clients_end: '16.0.0.1', udp_aging } });
  const check = async (aging) =>
    checkProfile(await varying({ variesPort: true }, { name: UDP, cps: 1000 }, top(aging)));
  expect((await check(20)).lines.join()).toMatch(/20,001 of 28,232 ports/);
  await expect(check(40)).rejects.toThrow(/of 28,232: the profile needs at least 2 clients/);
});

test('the engine numbers the passes of a repeating flow for a template that asks', async () => {
  const options = await varying(
    { variesByPass: true },
    [
      { name: UDP, cps: 10, limit: 2 },
      { name: UDP, cps: 50 },
    ],
    { duration: 1 },
    { cores: 2 },
  );
  const feed = (await planRun(options, () => {})).traffic.start();
  feed.advance();
  const { count, thread, flow, pass } = feed.batch;
  const seen = new Map();
  for (let row = 0; row < count; row++) {
    const key = `${thread[row]} ${flow[row]}`;
    expect(pass[row]).toBe(seen.get(key) ?? 0);
    seen.set(key, pass[row] + 1);
  }
  expect(Math.max(...seen.values())).toBeGreaterThan(3);
});

test('a template that varies its sequence numbers draws no warning of reuse', async () => {
  const notices = async (variesSequence) =>
    (await checkProfile(await varying({ variesSequence }, { name: HTTP, limit: 1 }, { duration: 9 }))).notices;
  expect([(await notices(false)).length, await notices(true)]).toEqual([1, []]);
});
