import { expect, test } from 'vitest';
import { flows, packets, run } from '../../src/index.js';
import { bytes, CLIENT, pcapFile, SERVER, udpFrame } from '../../tools/templates/packets.js';
import { dhcp } from '../../tools/templates/small.js';
import { serverAt } from '../../tools/templates/tcp-session.js';
import { scratch } from '../support/files.js';
import { dissect, readCapture } from '../support/frames.js';
import { call, payloadText, sdp, session } from '../support/payloads.js';
import { all, cli } from '../support/run.js';
import { BAD_CHECKSUM, testWith, tshark } from '../support/tools.js';
import {
  clientAt,
  ftp,
  imported,
  inFragments,
  interleaved,
  inVxlan,
  phoneCall,
  refused,
  tftp,
  tunnelled,
  web,
} from './support.js';

const office = () => interleaved(ftp(), tftp(), phoneCall(), refused(), tunnelled(web(43_000)), web(44_000));
const keysOf = ({ name, cps, ...keys }) => [name.replace(/^in-\d+-/, ''), keys];

test('a session has what it announces or causes, and the keys that fit', async () => {
  const { entries, data, warnings, profile } = await imported(office());
  expect(entries.map(keysOf)).toEqual([
    ['ftp.pcap', { plugin: 'ftp' }],
    ['tftp.pcap', { plugin: 'tftp' }],
    ['sip.pcap', { plugin: 'sip', media_ports: 'pairs' }],
    ['udp-7777.pcap', {}],
    ['tcp-80.pcap', { tunnel: 'inner' }],
    ['tcp-80.pcap', {}],
  ]);
  expect(data).toMatchObject({ vary: 'all', count: 6 });
  const sent = await all(packets({ profile, onNotice: ({ message }) => warnings.push(message) }));
  expect([sent.length, warnings]).toEqual([office().length, []]);
});

test.each([
  [{ multiplier: 7 }],
  [{ multiplier: 7, cores: 4 }],
  [{ multiplier: 7, cores: 3, ports: 4 }],
  [{ multiplier: 7, arrivals: 'poisson' }],
  [{ multiplier: 1 }],
  [{ multiplier: 333 }],
])('-m N gives exactly N of each session: %j', async (options) => {
  const { profile } = await imported(
    Array.from({ length: 13 }, (_, at) => udpFrame(clientAt(40_000 + at), serverAt(9), 'x')),
  );
  const counts = new Map();
  for await (const { template } of flows({ profile, ...options }))
    counts.set(template, (counts.get(template) ?? 0) + 1);
  expect([...counts.values()]).toEqual(Array(13).fill(options.multiplier));
});

testWith('tshark')('Wireshark links each data connection, media stream and error to its parent', async () => {
  const { profile, file } = await imported(office());
  await run({ profile, multiplier: 5, output: file('sent.pcap') });
  const fields = [
    'ip.src',
    'ip.dst',
    'udp.port',
    'ftp-data.setup-frame',
    'tftp.request_frame',
    'rtp.setup-frame',
    'icmp.type',
  ];
  const rows = tshark(file('sent.pcap'), 'frame', fields);
  const hostsOf = (row) => row.slice(0, 2).sort().join();
  const children = [3, 4, 5].map((field) => {
    const linked = rows.filter((row) => row[field]);
    for (const row of linked) expect(hostsOf(rows[row[field] - 1])).toBe(hostsOf(row));
    return linked.length;
  });
  expect(children).toEqual([5, 10, 10]);
  const quoted = rows
    .filter((row) => row[6])
    .map(([from, to, ports]) => [from.split(',')[1], to.split(',')[1], ports].join());
  expect(quoted).toEqual(
    rows.filter((row) => !row[6] && row[2].endsWith(',7777')).map((row) => row.slice(0, 3).join()),
  );
  expect([quoted.length, tshark(file('sent.pcap'), `${BAD_CHECKSUM} or _ws.malformed`)]).toEqual([5, []]);
});

test('two clients that are told the same passive port each keep their own data', async () => {
  const { entries, file } = await imported(interleaved(ftp(), ftp('192.0.2.77')));
  const texts = [];
  for (const { name } of entries)
    texts.push(
      (await readCapture(file(`out/${name}`))).flatMap(({ frame }) => payloadText(frame).match(/^for .*/) ?? []),
    );
  expect(texts).toEqual([[`for ${CLIENT}`], ['for 192.0.2.77']]);
});

test('what only looks related stays apart, and a plugin without work is left out', async () => {
  const lookup = udpFrame(clientAt(41_000), serverAt(53), 'another use of the port');
  const { entries } = await imported([...tftp(), lookup, ...ftp().slice(0, 4), ...session(25, [])]);
  expect(entries.map(keysOf)).toEqual([
    ['tftp.pcap', { plugin: 'tftp' }],
    ['udp-53.pcap', {}],
    ['tcp-21.pcap', {}],
    ['tcp-25.pcap', {}],
  ]);
});

test('the legs of one call are one session, and each DHCP client is another', async () => {
  const offer = sdp(CLIENT, 'm=audio 20000 RTP/AVP 96');
  const legs = [...call(offer, offer), ...call(offer, offer, clientAt(5062, SERVER), clientAt(5060, '203.0.113.9'))];
  const exchange = (mac) => dhcp().map(({ frame }) => Buffer.from(frame).fill(mac, 42 + 33, 42 + 34));
  const { entries } = await imported([...legs, ...interleaved(exchange(1), exchange(2))]);
  expect(entries.map(({ plugin }) => plugin)).toEqual(['sip', 'dhcp', 'dhcp']);
});

test("a tunnel's fragments go with the inner conversation, and its other frames go together", async () => {
  const frames = tunnelled(web(43_000)).flatMap((frame, at) =>
    frame.length > 400 ? inFragments(frame, at).reverse() : [frame],
  );
  const arp = bytes(Buffer.alloc(12, 2), [8, 6], Buffer.alloc(46));
  const { entries, profile } = await imported([...frames, inVxlan(arp, true), inVxlan(arp, false)]);
  expect(entries.map(keysOf)).toEqual([
    ['tcp-80.pcap', { tunnel: 'inner' }],
    ['udp-4789.pcap', {}],
  ]);
  expect([frames.length, (await all(packets({ profile }))).length]).toEqual([web(1).length + 1, web(1).length + 2]);
});

test("an answer from NFS keeps NFS's port", async () => {
  const { profile } = await imported([udpFrame(serverAt(2049), clientAt(1023), 'reply')]);
  const [{ frame }] = await all(packets({ profile }));
  expect(dissect(Buffer.from(frame)).ports[0]).toBe(2049);
});

test("--whole keeps the timing and the hosts' relations, in each copy", async () => {
  const probe = (from, to, port) =>
    udpFrame(clientAt(40_000, `192.0.2.${from}`), clientAt(port, `198.51.100.${to}`), 'x');
  const frames = [probe(1, 1, 7), probe(1, 1, 9), probe(1, 2, 7), probe(2, 2, 13)];
  const times = [0, 1000, 250_000, 900_000];
  const file = scratch();
  const capture = file('scan.pcap', pcapFile(frames.map((frame, at) => ({ frame, time: times[at] }))));
  expect(await cli(['import', capture, '--whole', '--out', file('w')])).toMatchObject({ code: 0, err: '' });
  const sent = await all(packets({ profile: file('w/profile.yaml'), count: 1 }));
  const pairOf = ({ frame }) => `${frame.slice(26, 30).join('.')} ${frame.slice(30, 34).join('.')}`;
  expect(sent.map(pairOf)).toEqual([
    '16.0.0.1 48.0.0.1',
    '16.0.0.1 48.0.0.1',
    '16.0.0.1 48.0.0.2',
    '16.0.0.2 48.0.0.2',
  ]);
  expect(sent.map(({ time }) => Math.round((time - sent[0].time) * 1e6))).toEqual(times);
  const many = await all(packets({ profile: file('w/profile.yaml'), count: 1000 }));
  expect(new Set(many.map(pairOf)).size).toBe(3000);
});

test('--whole takes one plugin, and names the protocols that go without', async () => {
  const { entries, warnings, profile } = await imported(office(), { whole: true });
  expect(entries).toMatchObject([{ keep_hosts: true, plugin: 'ftp', tunnel: 'inner' }]);
  expect(warnings).toEqual([expect.stringContaining('ftp, so the messages of SIP still name the captured')]);
  expect(await all(packets({ profile }))).toHaveLength(office().length);
});

test('--whole runs with more conversations than a client has ports', async () => {
  const frames = Array.from({ length: 30_000 }, (_, at) => udpFrame(clientAt(2000 + at), serverAt(9), 'x'));
  const { entries, warnings, profile } = await imported(frames, { whole: true });
  expect([entries[0].keep_src_port, warnings]).toEqual([true, [expect.stringContaining('keeps the captured ports')]]);
  expect(await all(flows({ profile }))).toHaveLength(30_000);
});

test('two styles are refused', async () => {
  await expect(imported(tftp(), { whole: true, forTrex: true })).rejects.toThrow('--whole and --for-trex');
});
