import { expect, test } from 'vitest';
import { discard, expectFreshMemory, grownLarge, largeArray } from '../../../src/base/huge-pages.js';
import { KeptFile } from '../../../src/capture/kept-file.js';
import { Input } from '../../../src/capture/record.js';
import { markOf } from '../../../src/capture/sessions/session-index.js';
import { SessionReader } from '../../../src/capture/sessions/session-reader.js';
import { importCapture } from '../../../src/index.js';
import { TemplateBudget } from '../../../src/stateful/template/budget.js';
import { viewOf } from '../../../src/wire/bytes.js';
import { sumOfBytes } from '../../../src/wire/checksum.js';
import { udpFrame } from '../../../tools/templates/packets.js';
import { serverAt } from '../../../tools/templates/tcp-session.js';
import { clientAt, ftp, inFragments, phoneCall, refused, tunnelled, web } from '../../import/support.js';
import { profileFile, scratch } from '../../support/files.js';
import { captureOf, shell, simulate } from '../../support/run.js';

const datagrams = (count, portOf = () => 40_000) =>
  Array.from({ length: count }, (_, at) => udpFrame(clientAt(portOf(at)), serverAt(9), `datagram ${at}`));

test.each([{}, { ipv6: true, flip: 'ports' }, { flip: 'addresses', ports: 4 }])(
  'a large run sends what a small one does: %o',
  async (options) => {
    const file = scratch();
    const long = udpFrame(clientAt(43_000), serverAt(9), 'x'.repeat(300));
    const templates = [
      [web(40_000, 5000), {}],
      [web(40_003), { vlan: { client: 7, server: 8 }, macs: 'keep' }],
      [ftp(), { plugin: 'ftp' }],
      [phoneCall(), { plugin: 'sip' }],
      [[...refused(), ...web(40_001, 100, '192.0.2.77')], { keep_hosts: options.flip !== 'addresses' }],
      [[...inFragments(long, 1), ...inFragments(long, 2)], {}],
      [tunnelled(web(40_002)), { tunnel: 'inner' }],
    ].map(([frames, keys], at) => ({ name: file(`${at}.pcap`, captureOf(frames)), cps: 1, ...keys }));
    const sentBeside = async (idlePackets) => {
      const idle = { name: file('idle.pcap', captureOf(datagrams(idlePackets))), cps: 0 };
      const sent = await simulate([idle, ...templates], { duration: 3, vary: 'all' }, options);
      return sent.map(({ time, port, frame }) => `${time} ${port} ${frame.toString('hex')}`);
    };
    const small = await sentBeside(1);
    expect(small.length).toBeGreaterThan(100);
    expect(await sentBeside(50_001)).toEqual(small);
  },
);

test('a capture that is too long for one template runs as sessions in the same heap', async () => {
  const file = scratch();
  const capture = file('long.pcap', captureOf(datagrams(200_000, (at) => 33_000 + (at % 1250))));
  const inSmallHeap = (profile) => shell(`node --max-old-space-size=40 "$BP" -f ${profile} -o /dev/null`);
  const whole = inSmallHeap(profileFile(file, { name: capture }));
  expect(whole.code).toBe(2);
  expect(whole.err).toMatch(/limit of [\d,]+ packets that Node's heap holds at once.*bp-sim import/);
  const sessions = inSmallHeap((await importCapture({ capture, folder: file('out') })).profile);
  expect([sessions.code, sessions.out]).toEqual([0, expect.stringMatching(/^200000 packets, 1250 flows/)]);
});

test('the budget counts the packets of all templates, and in the heap only those of the open one', () => {
  const budget = new TemplateBudget();
  for (let template = 1; template <= 120; template++) {
    budget.spend(0, 50_000, 'a.pcap');
    budget.settle(template, 0);
  }
  expect(() => budget.copy().foresee(0, 94_000_001, 'a.pcap')).toThrow(/limit of 100,000,000 packets/);
  expect(() => budget.copy().foresee(2 ** 34 + 1, 0, 'a.pcap')).toThrow(/limit of 16,384 MiB/);
});

test('long and short sums agree with a sum of words, at any offset', () => {
  for (const byteAt of [(at) => at * at + 7 * at, () => 0xff, () => 0]) {
    const bytes = Uint8Array.from({ length: 70_010 }, (_, at) => byteAt(at)).subarray(1);
    for (const start of [0, 1, 6]) {
      for (const length of [0, 1, 127, 128, 129, 143, 144, 1461, 70_000]) {
        let sum = 0;
        for (let at = 0; at < length; at++) sum += bytes[start + at] * (at % 2 ? 1 : 256);
        expect(sumOfBytes(bytes, start, start + length)).toBe(sum === 0 ? 0 : ((sum - 1) % 0xffff) + 1);
      }
    }
  }
});

test('sessions come whole across reads', async () => {
  const lengths = [...new Array(3000).fill(1500), 1.5e6, 1.5e6, 13e6, ...new Array(2000).fill(1499)];
  const frames = lengths.map((length, at) => Buffer.alloc(length, `${at},`));
  const capture = captureOf(frames);
  const reader = await SessionReader.open(scratch()('sessions.pcap', capture));
  const read = [];
  for (let start = 24, at = 0; at < frames.length; start += 16 + lengths[at++]) {
    const range = {
      start,
      bytes: 16 + lengths[at],
      packets: 1,
      packetsBefore: at,
      mark: markOf(viewOf(capture), start),
    };
    await reader.forEach({ ...range, index: 'sessions.index' }, (record) => read.push(reader.frameOf(record)));
  }
  expect(Buffer.concat(read).equals(Buffer.concat(frames))).toBe(true);
});

test('a kept file is read through several windows, and no earlier byte moves', async () => {
  const content = Buffer.alloc(10_000, 'some bytes, ');
  const input = new Input(scratch()('file', content));
  const file = new KeptFile(input, content.length, 1024);
  const records = [];
  while (await file.readMore())
    for (; input.holds(100); input.at += 100) records.push(input.bytes.subarray(input.at, input.at + 100));
  expect(Buffer.concat(records).equals(content)).toBe(true);
  await expect(new KeptFile(new Input(input.file), 10_001).readMore()).rejects.toThrow(/became shorter/);
});

test('large arrays are zeros of their own, in huge pages or not', async () => {
  expectFreshMemory(2 ** 30);
  const [one, other] = [largeArray(Float64Array, 300_001).fill(1), largeArray(Int32Array, 600_000)];
  expect(other.some(Boolean)).toBe(false);
  const longer = grownLarge(one, 300_002);
  expect([longer.length, longer[0], longer[300_000], longer[300_001]]).toEqual([300_002, 1, 1, 0]);
  discard(other.fill(1).subarray(1, -1));
  expect([other[0], other.at(-1)]).toEqual([1, 1]);
});
