import fc from 'fast-check';
import { expect, test } from 'vitest';
import { scratch } from '../../support/files.js';
import { dissect } from '../../support/frames.js';
import { captureOf, simulate } from '../../support/run.js';
import { ACK, connection, copies } from './support.js';

const SEEDED = { seed: 12, numRuns: 25 };
const word = fc.integer({ min: 0, max: 0xffff_ffff });
const session = fc.record({
  turns: fc.array(fc.tuple(fc.boolean(), fc.uint8Array({ minLength: 1, maxLength: 400, size: 'max' })), {
    minLength: 1,
    maxLength: 5,
  }),
  first: fc.tuple(word, word),
  options: fc.record(
    { seed: fc.nat(), ipv6: fc.boolean(), mtu: fc.integer({ min: 120, max: 400 }), flip: fc.constant('addresses') },
    { requiredKeys: ['seed'] },
  ),
  vlan: fc.option(fc.constant({ client: 5 }), { nil: undefined }),
});

function optionsOf(body) {
  const options = {};
  for (let at = 20; at < (body[12] >> 4) * 4; at += body[at] === 1 ? 1 : body[at + 1])
    if (body[at] !== 1) options[body[at]] = [body.readUInt32BE(at + 2), body.readUInt32BE(at + 6)];
  return options;
}

/** Each side's bytes, placed by sequence number. Acknowledgements, SACK edges and echoes must name what the peer sent. */
function reassembled(frames) {
  const sides = [0, 1].map(() => ({ first: undefined, data: Buffer.alloc(0), clock: undefined }));
  for (const { body, payload, ports, isSound } of frames.map((frame) => dissect(frame))) {
    expect(isSound).toBe(true);
    const [own, peer] = ports[0] === 80 ? sides.toReversed() : sides;
    const offsetIn = (side, number) => (number - side.first - 1) | 0;
    own.first ??= body.readUInt32BE(4);
    if (payload.length > 0) expect(offsetIn(own, body.readUInt32BE(4))).toBe(own.data.length);
    own.data = Buffer.concat([own.data, payload]);
    const { 5: sack, 8: stamps } = optionsOf(body);
    own.clock = stamps[0];
    expect(stamps[1]).toBe(body[13] & ACK ? peer.clock : 0);
    if (body[13] & ACK) expect(offsetIn(peer, body.readUInt32BE(8))).toBe(peer.data.length);
    if (sack) expect(offsetIn(peer, sack[1])).toBe(peer.data.length);
  }
  return sides;
}

test("with vary: all, checksums are valid and the streams reassemble to the template's bytes", async () => {
  const property = fc.asyncProperty(session, async ({ turns, first, options, vlan }) => {
    const { flows } = await copies(connection(turns, { first }), { vary: 'all', ...(vlan && { vlan }) }, options);
    const sent = [true, false].map((side) =>
      Buffer.concat(turns.filter(([from]) => from === side).map(([, data]) => data)),
    );
    const sides = flows.map(reassembled);
    expect(sides.length).toBe(3);
    for (const both of sides)
      expect(both.map(({ data }) => data.toString('hex'))).toEqual(sent.map((data) => data.toString('hex')));
    for (const key of ['first', 'clock']) expect(new Set(sides.flat().map((side) => side[key])).size).toBe(6);
  });
  await fc.assert(property, SEEDED);
});

test('vary composes with text that grows', async () => {
  const frames = connection([
    [true, 'GET / HTTP/1.1\r\nHost: 198.51.100.2\r\nUser: someone\r\n\r\n'],
    [false, 'HTTP/1.1 204 No Content\r\n\r\n'],
  ]);
  const template = { plugin: 'http', replace: [{ find: 'someone', with: 'user-{flow}-{random:9}' }] };
  const texts = async (vary) =>
    (await copies(frames, { ...template, vary })).flows.map((flow) => reassembled(flow).map(({ data }) => `${data}`));
  const varied = await texts('all');
  expect(varied).toEqual(await texts('none'));
  expect(varied[1][0]).toMatch(/Host: 48\.0\.0\.2\r\nUser: user-\w+-\w{9}/);
});

test('with vary: all, shards add up to the whole', async () => {
  const property = fc.asyncProperty(session, fc.integer({ min: 2, max: 3 }), async ({ turns, options }, cores) => {
    const name = scratch()('a.pcap', captureOf(connection(turns)));
    const templates = [{ name, cps: 12 }, { name, cps: 30, limit: 3 }, { cps: 20 }];
    const run = async (shard) =>
      (await simulate(templates, { vary: 'all' }, { ...options, cores, ...shard })).map(
        ({ time, frame }) => `${time} ${frame.toString('hex')}`,
      );
    const shards = await Promise.all([...Array(cores).keys()].map((coreIndex) => run({ coreIndex })));
    expect(shards.flat().sort()).toEqual((await run({})).sort());
  });
  await fc.assert(property, { ...SEEDED, numRuns: 6 });
});

test('each word changes its own fields, whatever the others do, and the seed changes them all', async () => {
  const frames = connection([[true, 'hello']]);
  const fields = {
    seq: ({ body }) => body.toString('hex', 4, 12),
    port: ({ ports }) => ports,
    'ip-id': ({ ip }) => ip.readUInt16BE(4),
    timestamps: ({ body }) => optionsOf(body)[8],
  };
  const run = async (vary, seed = 1) =>
    (await copies(frames, {}, { vary, seed })).flows.flat().map((frame) => dissect(frame));
  const [plain, all, reseeded] = [await run(['none']), await run(['all']), await run(['all'], 2)];
  for (const word of Object.keys(fields)) {
    const alone = await run([word]);
    for (const [other, read] of Object.entries(fields))
      expect(alone.map(read)).toEqual((other === word ? all : plain).map(read));
    for (const different of [plain, reseeded]) expect(all.map(fields[word])).not.toEqual(different.map(fields[word]));
  }
});

test('a repeating flow keeps its port, and is a new connection in each pass', async () => {
  const frames = connection([[true, 'hello']]);
  const { flows, notices } = await copies(frames, { limit: 1, vary: 'all' });
  const passes = [0, 1, 2].map((pass) => flows[0].slice(pass * frames.length, (pass + 1) * frames.length));
  expect(new Set(passes.map((pass) => reassembled(pass)[0].first)).size).toBe(3);
  expect(new Set(passes.map(([frame]) => dissect(frame).ports[0])).size).toBe(1);
  expect(notices).toEqual([]);
  expect((await copies(frames, { limit: 1, vary: 'ip-id' })).notices.join()).toContain('--vary seq');
});
