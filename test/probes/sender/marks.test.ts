// Latency probes and receive checks, as they are sent.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { checkProfile, flows, loadProfile, run } from '../../../src/index.js';
import { bytes, CLIENT, SERVER, udpFrame } from '../../../tools/templates/packets.js';
import { DNS, HTTP, inPackage, profileData, scratch, UDP } from '../../support/files.js';
import { dissect } from '../../support/frames.js';
import { all, captureOf, cli, collector, replay, simulate } from '../../support/run.js';
import { BAD_CHECKSUM, testWith, tool, tshark } from '../../support/tools.js';

const [A, B] = [CLIENT, SERVER].map((address, index) => ({ address, port: 5000 + index }));
const probesOf = (options, top = {}) => simulate({}, top, { probesOnly: true, probeRate: 4, duration: 1, ...options });
const echoes = (sent) => sent.map(({ port, frame }) => `${port}:${frame[34]}:${frame.readUInt16BE(40)}`).join(' ');
const checkOf = ({ frame }, at = 34) => ({
  flow: frame.readUInt32LE(at + 8),
  place: `${frame.readUInt16LE(at + 16)}/${frame.readUInt16LE(at + 18)}:${frame[at + 20]}`,
  aging: frame.readUInt16LE(at + 22),
});

test('the echoes of each mode', async () => {
  expect(echoes(await probesOf({ probeMode: 1, duration: 0.5 }))).toBe('0:8:1 1:8:1 0:8:2 1:8:2');
  expect(echoes(await probesOf({ probeMode: 2, duration: 0.51 }))).toBe('0:8:1 0:8:2 1:0:1 0:8:3 1:0:2');
  expect(echoes(await probesOf({ probeMode: 2, impair: 'delay 300ms' }))).toBe('0:8:1 0:8:2 0:8:3 1:0:1 0:8:4 1:0:2');
  expect(echoes(await probesOf({ probeMode: 3, duration: 0.5, learnMode: 2 }))).toBe('0:8:0 0:8:0 1:8:0');
});

test("a probe has its pair's addresses, the first VLAN, its time and its number", async () => {
  const top = { generator: { dual_port_mask: '1.0.0.0' }, vlan: { enable: 1, vlan0: 7, vlan1: 8 } };
  const sent = await probesOf({ probeMode: 1, ports: 4, probeMask: 0x9, ipv6: true }, top);
  expect(sent.map(({ port }) => port)).toEqual([0, 3, 0, 3, 0, 3, 0, 3]);
  const { body, ...rest } = dissect(sent[3].frame);
  expect(rest).toMatchObject({ source: '49.0.0.1', destination: '17.0.0.1', vlans: [7], isSound: true });
  expect([body.readUInt32LE(8), body.toString('hex', 16)]).toEqual([260_000_000, '035634127956341200000000']);
});

test('a round comes before a flow packet of the same time, and more rounds than fit a batch all come', async () => {
  const sent = await simulate({}, {}, { probeRate: 10_000, duration: 0.5 });
  expect(sent.slice(0, 3).map(({ template }) => template)).toEqual(['latency probes', 'latency probes', DNS]);
  expect([sent.length, sent.every(({ time }, at) => at === 0 || time >= sent[at - 1].time)]).toEqual([10_002, true]);
});

test('sampling takes about one flow in N, follows the seed, and changes nothing else', async () => {
  const sample = (options) => simulate({ cps: 4000 }, { generator: { distribution: 'random' } }, options);
  const [plain, marked, reseeded] = await Promise.all([{}, { rxCheck: 8 }, { rxCheck: 8, seed: 2 }].map(sample));
  const sampled = (sent) => sent.filter(({ frame }) => frame[14] === 0x4b).map(({ flow }) => flow);
  expect(Math.abs(sampled(marked).length / plain.length - 1 / 8)).toBeLessThan(0.025);
  expect(sampled(marked).length).toBe(2 * new Set(sampled(marked)).size);
  expect(sampled(reseeded)).not.toEqual(sampled(marked));
  expect(marked.every(({ frame }, at) => dissect(frame).body.equals(dissect(plain[at].frame).body))).toBe(true);
});

test('a check numbers each way, or both together, and ages by the longest silence', async () => {
  const name = scratch()('t.pcap', captureOf([udpFrame(A, B, 'a'), udpFrame(A, B, 'b'), udpFrame(B, A, 'c')]));
  const template = { name, cap_ipg: false, ipg: 1000, rtt: 2.6e6 };
  const sent = await simulate(template, {}, { rxCheck: 1 });
  expect(sent.map((packet) => checkOf(packet))).toEqual(
    ['0/2:3', '1/2:3', '0/1:2'].map((place) => ({ flow: 1, place, aging: 10 })),
  );
  expect(sent.map(({ frame }) => [frame.length, frame[22], frame[15] & 1])).toEqual(new Array(3).fill([67, 255, 1]));
  const onePort = await simulate(template, { mac_override_by_ip: true }, { rxCheck: 1, flip: 'one-port' });
  expect(onePort.map((packet) => checkOf(packet).place)).toEqual(['0/3:0', '1/3:0', '2/3:0']);
});

test('repeating flows are not sampled, and --mtu leaves room', async () => {
  const sent = await simulate([{ name: UDP, limit: 1 }, { name: HTTP }], { duration: 2 }, { rxCheck: 1, mtu: 1000 });
  expect(new Set(sent.map(({ template, frame }) => `${template} ${frame[14]}`))).toEqual(
    new Set([`${UDP} 69`, `${HTTP} 75`]),
  );
  expect(Math.max(...sent.map(({ wireLength }) => wireLength))).toBe(1014);
});

test('templates without room for a check are refused', async () => {
  const plain = udpFrame(A, B, 'x'.repeat(30));
  const withOptions = bytes(plain.subarray(0, 34), Buffer.alloc(20, 1), plain.subarray(34));
  withOptions[14] += 5;
  withOptions[17] += 20;
  const conversations = Array.from({ length: 17 }, (_, port) => udpFrame({ ...A, port: 6000 + port }, B, 'x'));
  await expect(replay([withOptions], {}, {}, { rxCheck: 2 })).rejects.toThrow(/packet 1.*20 bytes of IPv4 options/);
  await expect(replay(conversations, {}, {}, { rxCheck: 2 })).rejects.toThrow(/17 conversations/);
  await expect(replay([udpFrame(A, B, 'x'.repeat(65_500))], {}, {}, { rxCheck: 2 })).rejects.toThrow(/no room/);
  expect((await replay(conversations.slice(1), {}, {}, { rxCheck: 1 })).frames.at(-1)[48]).toBe(0xf0);
});

testWith('tshark')(
  'tshark finds every checksum valid, behind tags, PPPoE and a hop-by-hop header, and in tunnels',
  async () => {
    const file = scratch();
    const v4 = udpFrame(A, B, 'over PPPoE');
    const pppoe = bytes(
      v4.subarray(0, 12),
      [0x81, 0, 0, 5, 0x88, 0x64, 0x11, 0, 0, 1, 0, v4[17] + 2, 0, 0x21],
      v4.subarray(14),
    );
    const v6 = udpFrame({ ...A, address: '2001:db8::1' }, { ...B, address: '2001:db8::2' }, 'hop');
    const hopByHop = bytes(v6.subarray(0, 54), [17, 0, 1, 4, 0, 0, 0, 0], v6.subarray(54));
    hopByHop.set([v6[19] + 8, 0], 19);
    const own = [pppoe, hopByHop].map((frame, index) => ({ name: file(`${index}.pcap`, captureOf([frame])) }));
    const runs = [
      { profile: await loadProfile(profileData(own, { duration: 2 })) },
      { profile: 'dns_and_http.yaml', ipv6: true },
      { profile: 'dns_and_http.yaml', learnMode: 2, vary: ['all'] },
      ...['tunnel.yaml', 'plugin_rtsp.yaml', 'vlan_balance.yaml'].map((profile) => ({ profile, duration: 1 })),
    ];
    let packets = 0;
    for (const [index, options] of runs.entries()) {
      const { receiver, totals } = await run({
        ...options,
        rxCheck: 1,
        probeRate: 5,
        probeMode: 2,
        output: file(`out${index}.pcap`),
      });
      const errors = [...receiver.ports, receiver.rxCheck].map((part) => part.errors);
      expect([errors, receiver.rxCheck.verification]).toEqual([[0, 0, 0], 'OK']);
      packets += totals.packets;
    }
    tool('mergecap', '-a', '-w', file('all.pcapng'), ...runs.map((_, index) => file(`out${index}.pcap`)));
    // To Wireshark, the bytes of a check are no well-formed IPv6 options.
    const sound = tshark(
      file('all.pcapng'),
      `(udp or tcp or icmp) and not (${BAD_CHECKSUM} or (_ws.malformed and not ipv6))`,
    );
    expect(sound.length).toBe(packets);
  },
);

test('the totals, the tables, -v 3, the summary and check all cover the probes and the added bytes', async () => {
  const file = scratch();
  const options = {
    profile: inPackage('cap2/dns_and_http.yaml'),
    multiplier: 20,
    ports: 4,
    probeRate: 50,
    rxCheck: 1,
    impair: 'loss 5%',
  };
  const [table, text] = [file('table.csv'), collector()];
  const { totals, summary } = await run({
    ...options,
    table,
    summary: true,
    text: { level: 3, to: text },
    report: file('r.html'),
  });
  const rows = await all(flows(options));
  const sum = (items, key) => items.reduce((total, item) => total + item[key], 0);
  for (const parts of [rows, summary.templates, summary.ports])
    expect([sum(parts, 'packets'), sum(parts, 'bytes')]).toEqual([totals.packets, totals.bytes]);
  expect(rows.filter(({ template }) => template === 'latency probes')).toMatchObject(
    new Array(2).fill({ packets: 100, clientPort: 0x8044 }),
  );
  expect(rows.length).toBe(totals.flows + 2);
  expect(readFileSync(table, 'utf8').trimEnd().split('\n').length).toBe(totals.packets + 1);
  expect(
    text
      .bytes()
      .toString()
      .match(/^ \d+ ,/gm).length,
  ).toBe(totals.packets);
  expect(readFileSync(file('r.html'), 'utf8')).toMatch(/Latency probes.*m_seq_error.*Receive checks.*FAIL/s);
  const { expected, lines } = await checkProfile({ ...options, hops: 2 });
  expect(Math.abs(expected.packets / totals.packets - 1)).toBeLessThan(0.05);
  expect(lines.join('\n')).toMatch(/--hops has no effect.*Latency probes: 50 a second from ports 0, 1, 2 and 3/s);
});

test('shards and sides add up to the whole run', async () => {
  const sentBy = async (options) =>
    (await simulate({ cps: 200 }, {}, { ports: 4, cores: 2, probeRate: 10, probeMode: 1, rxCheck: 3, ...options })).map(
      ({ time, frame }) => `${time} ${frame.toString('hex')}`,
    );
  const whole = (await sentBy({})).sort();
  for (const parts of [[0, 1, 2, 3].map((coreIndex) => ({ coreIndex })), [{ only: 'client' }, { only: 'server' }]])
    expect((await Promise.all(parts.map(sentBy))).flat().sort()).toEqual(whole);
});

test('a pasted command line runs without an output, and prints the tables', async () => {
  const line = '-c 4 -m 10 -d 2 -l 1000 --l-pkt-mode 2 --lm 3 --rx-check 128 --hops 2 --learn -p -k 1 --nc';
  const { code, out } = await cli(['-f', inPackage('cap2/dns.yaml'), ...line.split(' ')]);
  expect([code, out]).toEqual([0, expect.stringMatching(/not written.* 0 \| +2000, +1999,.*Total NAT opened/s)]);
});

test.each([
  ['--lo', /--lo needs latency probes/],
  ['--lm 1 -l 0', /--lm needs latency probes/],
  ['-l 1 --lm 0xg', /hexadecimal/],
  ['-l 1e12', /-l: found .* probes a second/],
  ['-l 1 --l-pkt-mode 4', /from 0 to 3/],
  ['--rx-check 0', /--rx-check: found 0/],
  ['--learn --learn-mode 1', /disagree/],
  ['--learn-verify --ipv6', /only for IPv4/],
  ['--learn -e', /-e trades/],
  ['--learn --only client', /both sides/],
])('%s is refused', async (flags, message) => {
  const { code, err } = await cli(['-f', inPackage('cap2/dns.yaml'), ...flags.split(' ')]);
  expect([code, err]).toEqual([2, expect.stringMatching(message)]);
});

test("a device's prediction counts the probes, and does not scale them", async () => {
  // A probe takes 86 bytes on the line, so these fill half of it.
  const device = { device: [{ link: { rate: '1376kbit' } }] };
  const predicted = async (options) => (await checkProfile({ profile: 'dns.yaml', device, ...options })).device;
  const [plain, probed, alone] = await Promise.all(
    [{}, { probeRate: 1000 }, { probeRate: 1000, probesOnly: true }].map(predicted),
  );
  expect(probed.mix.multiplier / plain.mix.multiplier).toBeCloseTo(0.5);
  expect(probed.costliest.template).toBe(plain.costliest.template);
  expect([alone.mix.load, alone.mix.multiplier, alone.costliest]).toEqual([0.5, Number.POSITIVE_INFINITY, null]);
});
