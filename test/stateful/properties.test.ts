import { createReadStream } from 'node:fs';
import fc from 'fast-check';
import pcapParser from 'pcap-parser';
import { expect, test } from 'vitest';
import { createWriter } from '../../src/capture/formats.js';
import { nearestUnit } from '../../src/capture/writer.js';
import { loadProfile, packets, run } from '../../src/index.js';
import { tcpFrame, udpFrame } from '../../tools/templates/packets.js';
import { DNS, HTTP, inPackage, profileData, scratch, UDP } from '../support/files.js';
import { dissect, readCapture } from '../support/frames.js';
import { all, captureOf, collector, simulate } from '../support/run.js';

const FORMATS = ['erf', 'pcap', 'pcap-ns', 'pcapng'];
const address = fc.tuple(fc.integer({ min: 1, max: 223 }), fc.nat(255), fc.nat(255)).map((octets) => octets.join('.'));
const generator = fc.tuple(address, address).map(([clients, servers]) => ({
  clients_start: `${clients}.1`,
  clients_end: `${clients}.200`,
  servers_start: `${servers}.7`,
  servers_end: `${servers}.120`,
}));
const template = fc.record({
  name: fc.constantFrom(DNS, HTTP, UDP, inPackage('cap2/dns_ipv6.pcap'), inPackage('cap2/call_back.pcap')),
  cps: fc.integer({ min: 1, max: 60 }),
  cap_ipg: fc.boolean(),
  ipg: fc.constantFrom(0, 100, 62_500),
  rtt: fc.constantFrom(0, 10_000, 125_000),
  w: fc.integer({ min: 1, max: 3 }),
  limit: fc.option(fc.integer({ min: 1, max: 5 }), { nil: undefined }),
});
const top = fc.record({
  generator,
  vlan: fc.constantFrom(undefined, { enable: 1, vlan0: 5, vlan1: 6 }),
  mac_override_by_ip: fc.constantFrom(false, 2),
});
const flags = fc.record({
  ipv6: fc.boolean(),
  cores: fc.integer({ min: 1, max: 3 }),
  ports: fc.constantFrom(2, 4),
  flip: fc.constantFrom(undefined, 'addresses', 'one-port', 'ports'),
  cutOff: fc.boolean(),
});
const templates = fc.array(template, { minLength: 1, maxLength: 3 });

async function written(options, format) {
  const output = collector();
  await run({ ...options, output, format });
  return readCapture(output.bytes());
}

test('every checksum is valid, whatever the payload, the addresses and the captured checksum', async () => {
  const file = scratch();
  const payload = fc.oneof(
    fc.uint8Array({ maxLength: 300, size: 'max' }),
    fc.nat(90).map((length) => Buffer.alloc(length, 0xff)),
  );
  const property = fc.asyncProperty(payload, generator, fc.boolean(), async (data, pools, ipv6) => {
    const [from, to] = [
      { address: '192.0.2.1', port: 7 },
      { address: '192.0.2.2', port: 9 },
    ];
    const frames = [udpFrame(from, to, data), tcpFrame(to, from, { sequence: 1, acknowledgement: 2, flags: 16 }, data)];
    for (const [frame, at] of [
      [frames[0], 24],
      [frames[0], 40],
      [frames[1], 50],
    ])
      frame.writeUInt16BE(0xbad, at);
    const profile = await loadProfile(
      profileData({ name: file('t.pcap', captureOf(frames)), cps: 50 }, { generator: pools }),
    );
    const records = await written({ profile, ipv6 }, 'pcap');
    expect(records.length).toBeGreaterThan(40);
    for (const { frame } of records) expect(dissect(frame).isSound && dissect(frame).payload.equals(data)).toBe(true);
  });
  await fc.assert(property);
});

test('a UDP checksum that comes out as 0 is sent as 0xffff', async () => {
  // Only the client changes, through all 65,535 sums.
  const pools = { clients_end: '16.0.255.255', servers_end: '48.0.0.1' };
  const profile = await loadProfile(profileData({ name: UDP, cps: 66_000 }, { generator: pools, duration: 1 }));
  const checksums = new Set((await written({ profile }, 'pcap')).map(({ frame }) => frame.readUInt16BE(40)));
  expect([checksums.has(0), checksums.has(0xffff)]).toEqual([false, true]);
});

test('what is written in any format reads back as the packets that the general builder makes', async () => {
  const property = fc.asyncProperty(
    templates,
    top,
    flags,
    fc.constantFrom(...FORMATS),
    async (list, keys, options, format) => {
      const profile = await loadProfile(profileData(list, keys));
      const [sent, records] = [
        await all(packets({ profile, ...options })),
        await written({ profile, ...options }, format),
      ];
      expect(records).toHaveLength(sent.length);
      const wrong = records.filter(({ frame, time, port, resolution }, index) => {
        const isOnTime = Math.abs(time - sent[index].time) <= resolution * 0.501e-9;
        return !(
          frame.equals(sent[index].frame) &&
          isOnTime &&
          (port < 0 || port === sent[index].port) &&
          dissect(frame).isSound
        );
      });
      expect(wrong).toEqual([]);
    },
  );
  await fc.assert(property);
});

test('times up to the last second that a format holds are rounded to its nearest unit', async () => {
  const fraction = fc.oneof(fc.double({ min: 0, max: 1, noNaN: true }), fc.constant(1 - 2 ** -40));
  const property = fc.asyncProperty(
    fc.oneof(fc.nat(9), fc.integer({ min: 0, max: 2 ** 32 - 3 })),
    fraction,
    async (seconds, part) => {
      const time = seconds + part;
      for (const format of FORMATS) {
        const writer = createWriter(format, { ports: 2, snapLength: 100, rounding: nearestUnit });
        const view = new DataView(new ArrayBuffer(writer.recordLength(60)));
        writer.wrap(view, 0, 60, 60);
        writer.stamp(view, 0, time, 1);
        const [record] = await readCapture(Buffer.concat([writer.fileHeader(), new Uint8Array(view.buffer)]));
        expect(record.nanoseconds).toBeLessThan(1e9);
        expect(Math.abs((record.seconds - time) * 1e9 + record.nanoseconds)).toBeLessThanOrEqual(
          0.501 * record.resolution,
        );
      }
    },
  );
  await fc.assert(property, { numRuns: 200 });
});

test('time never goes back, and each flow sends its packets in order', async () => {
  const property = fc.asyncProperty(templates, top, flags, async (list, keys, options) => {
    const sent = await simulate(list, keys, options);
    const lengths = new Map();
    for (const { name } of list) lengths.set(name, (await readCapture(name)).length);
    const positions = new Map();
    const wrong = sent.filter(({ flow, flowPacket, time, template: name }, index) => {
      const expected = ((positions.get(flow) ?? 0) % lengths.get(name)) + 1;
      positions.set(flow, flowPacket);
      return flowPacket !== expected || time < sent[index - 1]?.time;
    });
    expect(sent.length).toBeGreaterThan(0);
    expect(wrong).toEqual([]);
  });
  await fc.assert(property);
});

test('pcap-parser reads our pcap back', async () => {
  const [profile, output] = [inPackage('cap2/dns_and_http.yaml'), scratch()('out.pcap')];
  await run({ profile, output });
  const parsed = [];
  await new Promise((resolve, reject) => {
    pcapParser
      .parse(createReadStream(output))
      .on('packet', (packet) => parsed.push(packet))
      .on('end', resolve)
      .on('error', reject);
  });
  expect(
    parsed.map(({ header, data }) => [
      header.timestampSeconds * 1e6 + header.timestampMicroseconds,
      header.originalLength,
      data.toString('hex'),
    ]),
  ).toEqual(
    (await all(packets({ profile }))).map(({ time, frame }) => [
      Math.round(time * 1e6),
      frame.length,
      Buffer.from(frame).toString('hex'),
    ]),
  );
});
