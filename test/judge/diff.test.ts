import { existsSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { compareCaptures, describeComparison } from '../../src/index.js';
import { be16, bytes, ipFrame, tcpFrame, udpFrame } from '../../tools/templates/packets.js';
import { pcap } from '../support/containers.js';
import { inPackage, profileFile, scratch } from '../support/files.js';
import { cli } from '../support/run.js';
import { testWith, tool } from '../support/tools.js';

const [A, B] = [
  { address: '192.0.2.1', port: 1024 },
  { address: '192.0.2.2', port: 53 },
];
const PROFILE = inPackage('cap2/dns_and_http.yaml');
const numbered = (count) =>
  Array.from({ length: count }, (_, index) => ({
    frame: udpFrame(A, B, `packet ${index}`),
    seconds: index,
    fraction: 0,
  }));
const compare = (expected, actual, options?) => compareCaptures(pcap(expected), pcap(actual), options);

describe('a change to any single byte is caught and named', () => {
  const ETHERNET = { 'Ethernet destination MAC': 6, 'Ethernet source MAC': 6 };
  const named = (protocol, sizes) =>
    Object.fromEntries(Object.entries(sizes).map(([name, size]) => [`${protocol} ${name}`, size]));
  const IPV4 = named('IPv4', {
    'version and header length': 1,
    TOS: 1,
    'total length': 2,
    identification: 2,
    'flags and fragment offset': 2,
    TTL: 1,
    protocol: 1,
    'header checksum': 2,
    'source address': 4,
    'destination address': 4,
  });
  const IPV6 = named('IPv6', {
    'version, traffic class and flow label': 4,
    'payload length': 2,
    'next header': 1,
    'hop limit': 1,
    'source address': 16,
    'destination address': 16,
  });
  const TCP = named('TCP', {
    'source port': 2,
    'destination port': 2,
    'sequence number': 4,
    'acknowledgement number': 4,
    'header length': 1,
    flags: 1,
    window: 2,
    checksum: 2,
    'urgent pointer': 2,
    options: 4,
    payload: 3,
  });
  const udp = udpFrame(A, B, 'hello');

  test.each([
    [
      'tagged UDP',
      bytes(udp.subarray(0, 12), be16(0x8100, 9), udp.subarray(12)),
      {
        ...ETHERNET,
        'VLAN tag type': 2,
        'VLAN priority and id': 2,
        'Ethernet type': 2,
        ...IPV4,
        ...named('UDP', { 'source port': 2, 'destination port': 2, length: 2, checksum: 2, payload: 5 }),
        'Ethernet padding': 13,
      },
    ],
    [
      'TCP over IPv6',
      tcpFrame(
        { ...A, address: '2001:db8::1' },
        { ...B, address: '2001:db8::2' },
        { sequence: 1, acknowledgement: 2, flags: 16, options: [1, 1, 1, 1] },
        'abc',
      ),
      { ...ETHERNET, 'Ethernet type': 2, ...IPV6, ...TCP },
    ],
    [
      'a ping',
      ipFrame(A.address, B.address, 1, bytes([8], Buffer.alloc(29))),
      {
        ...ETHERNET,
        'Ethernet type': 2,
        ...IPV4,
        ...named('ICMP', { type: 1, code: 1, checksum: 2, identifier: 2, 'sequence number': 2, payload: 22 }),
      },
    ],
    [
      'ARP',
      bytes(Buffer.alloc(12), be16(0x806), Buffer.alloc(46)),
      { ...ETHERNET, 'Ethernet type': 2, 'Ethernet payload': 46 },
    ],
  ])('in %s', async (_, frame, sizes) => {
    const found = [];
    for (let at = 0; at < frame.length; at++) {
      const changed = Buffer.from(frame).fill(frame[at] ^ 0x10, at, at + 1);
      const { differing, differences } = await compare([udp, frame, udp], [udp, changed, udp]);
      found.push(`${differing} ${differences[0].actualPacket} ${differences[0].fields.map(({ field }) => field)}`);
    }
    expect(found).toEqual(Object.entries(sizes).flatMap(([name, size]) => new Array(size).fill(`1 2 ${name}`)));
  });
});

test('it explains by field, with a hex excerpt for payloads', async () => {
  const at = (frame) => ({ frame, seconds: 10, fraction: 10_000 });
  const text = describeComparison(
    await compare(
      [udpFrame(A, B, 'x'), udpFrame(B, A, 'hello')].map(at),
      [udpFrame({ ...A, port: 1025 }, B, 'x'), udpFrame(B, A, 'help!')].map(at),
    ),
  );
  expect(text.split('\n').slice(1)).toEqual([
    'packet 1, 10.01 s: UDP source port 1025, expected 1024',
    'packet 2, 10.01 s: UDP payload differs at byte 3',
    '    found     70 21  |p!|',
    '    expected  6c 6f  |lo|',
  ]);
});

describe('missing, added and reordered packets', () => {
  const MANY = numbered(30_000);

  test('are told apart wherever they are', async () => {
    const few = MANY.slice(0, 50);
    const property = fc.asyncProperty(
      fc.subarray(few, { maxLength: 49 }),
      fc.shuffledSubarray(few, { minLength: 50 }),
      async (kept, shuffled) => {
        expect(await compare(few, kept)).toMatchObject({ verdict: 'missing', missing: 50 - kept.length });
        expect(await compare(kept, few)).toMatchObject({ verdict: 'added', added: 50 - kept.length });
        const isInOrder = shuffled.every((record, index) => record === few[index]);
        expect((await compare(few, shuffled)).verdict).toBe(isInOrder ? 'same' : 'reordered');
        expect(
          (
            await compare(
              few,
              shuffled.map((record, seconds) => ({ ...record, seconds })),
            )
          ).verdict,
        ).toBe(isInOrder ? 'same' : 'reordered');
      },
    );

    await fc.assert(property);
  });

  test('are found beyond the look-ahead too', async () => {
    const all = MANY;
    expect(await compare(all, all.toSpliced(100, 20_000))).toMatchObject({ verdict: 'missing', missing: 20_000 });
    expect(await compare(all, [...all.slice(1), all[0]])).toMatchObject({
      verdict: 'reordered',
      moved: 1,
      differences: [{ kind: 'moved', expectedPacket: 1, actualPacket: 30_000 }],
    });
    expect(
      await compare(
        all,
        all.map((record) => ({ ...record, fraction: 5 })),
      ),
    ).toMatchObject({ verdict: 'different', changed: 30_000, differing: 30_000 });
  });

  test('are found among identical frames by their times', async () => {
    const same = numbered(100).map(({ seconds }) => ({ frame: MANY[0].frame, seconds, fraction: 0 }));
    expect(await compare(same, same.toSpliced(40, 1))).toMatchObject({
      verdict: 'missing',
      differences: [{ expectedPacket: 41 }],
    });
  });
});

describe('across formats', () => {
  async function writeAll(profile) {
    const file = scratch();
    const names = ['a.erf', 'b.pcap', 'c.pcapng', 'd.erf.gz', 'e.pcapng.gz'].map((name) => file(name));
    for (const name of names) await cli(['-f', profile, '-o', name]);
    return { file, names };
  }

  test('the same run is the same, also with cut frames', async () => {
    const other = scratch();
    const cut = other(
      'cut.pcap',
      pcap([50, 97].map((length) => ({ frame: udpFrame(A, B, 'x'.repeat(58)).subarray(0, length), wire: 100 }))),
    );
    for (const profile of [PROFILE, profileFile(other, { name: cut })]) {
      const { names } = await writeAll(profile);
      for (const one of names)
        for (const another of names) expect((await cli(['diff', one, another])).out).toMatch(/^same/);
    }
  });

  testWith('editcap')("Wireshark's conversions are the same too", async () => {
    const { file, names } = await writeAll(PROFILE);
    for (const flags of [
      ['-F', 'pcapng'],
      ['-F', 'pcap'],
      ['-F', 'nsecpcap'],
    ]) {
      for (const name of names.slice(0, 3)) {
        tool('editcap', ...flags, name, file('converted'));
        expect((await cli(['diff', name, file('converted')])).out, `${flags} ${name}`).toMatch(/^same/);
      }
    }
  });

  test('an FCS is no difference, but one unit of time is', async () => {
    const frame = udpFrame(A, B, 'x');
    expect((await compare([frame], [bytes(frame, 'FCS!')])).same).toBe(true);
    expect((await compare([frame], [bytes(frame, 'FCS!!')])).differences[0].fields).toEqual([
      { field: 'frame length', expected: '60', actual: '65' },
    ]);
    const at = (fraction, nanoseconds) => pcap([{ frame, seconds: 1.7e9, fraction }], { nanoseconds });
    const same = async (...args) => (await compareCaptures(...args)).same;
    expect([
      await same(at(5, false), at(5999, true)),
      await same(at(5, false), at(6, false)),
      await same(at(5, true), at(6, true)),
    ]).toEqual([true, false, false]);
    expect([
      await same(at(5, false), at(1005, false), { timeTolerance: 0.001 }),
      await same(at(5, false), at(1006, false), { timeTolerance: 0.001 }),
    ]).toEqual([true, false]);
  });
});

test('--ignore leaves out what it names, and nothing else', async () => {
  const frame = udpFrame(A, B, 'x');
  const routed = Buffer.from(frame)
    .fill(frame[22] - 1, 22, 23)
    .fill(frame[24] + 1, 24, 25);
  const changes = {
    time: { frame, seconds: 9 },
    checksums: Buffer.from(frame).fill(0, 24, 26).fill(0, 40, 42),
    macs: Buffer.from(frame).fill(9, 0, 12),
    ttl: routed,
  };
  for (const [kind, changed] of Object.entries(changes)) {
    const others = [...Object.keys(changes), 'interface'].filter((each) => each !== kind);
    expect([
      kind,
      (await compare([frame], [changed], { ignore: [kind] })).same,
      (await compare([frame], [changed], { ignore: others })).same,
    ]).toEqual([kind, true, false]);
  }
});

test('the command exits with 0, 1 or 2, compares ports, and prints JSON', async () => {
  const file = scratch();
  await cli(['-f', PROFILE, '-o', file('a.erf')]);
  await cli(['-f', PROFILE, '-o', file('b.pcapng'), '--flip']);
  const diff = (...flags) => cli(['diff', file('a.erf'), file('b.pcapng'), ...flags]);
  expect(await diff('--ignore', 'macs')).toMatchObject({
    code: 1,
    out: expect.stringContaining('packet 1, 0.01 s: interface 1, expected 0\n'),
  });
  expect((await diff('--ignore', 'macs,interface', '--time-tolerance', '1ms')).code).toBe(0);
  expect(JSON.parse((await diff('--json')).out)).toMatchObject({ same: false, actual: { packets: 94 } });
  for (const flags of [
    ['--ignore', 'colour'],
    ['--time-tolerance', '5'],
  ])
    expect((await diff(...flags)).code).toBe(2);
  const cut = file('cut.erf', readFileSync(file('a.erf')).subarray(0, 100));
  for (const other of [file('absent'), cut]) expect((await cli(['diff', file('a.erf'), other])).code).toBe(2);
});

test('--golden compares while it simulates, and --update-golden writes', async () => {
  const file = scratch();
  const withGolden = (...flags) => cli(['-f', PROFILE, '-m', 500, '--golden', file('golden.pcap.gz'), ...flags]);
  expect(await withGolden()).toMatchObject({ code: 2, err: expect.stringContaining('--update-golden') });
  expect(existsSync(file('golden.pcap.gz'))).toBe(false);
  expect((await withGolden('--update-golden')).code).toBe(0);
  expect(await withGolden()).toMatchObject({ code: 0, out: expect.stringMatching(/^same: 4\d,\d+ packets/) });
  expect(await withGolden('--nc', '-o', file('out.erf'))).toMatchObject({
    code: 1,
    out: expect.stringMatching(/packets missing/),
  });
  expect(existsSync(file('out.erf'))).toBe(true);
  file('golden.pcap.gz', readFileSync(file('golden.pcap.gz')).subarray(0, 50_000));
  expect(await withGolden()).toMatchObject({ code: 2, err: expect.stringContaining('cut short') });
});
