import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { COMMON_PORTS } from '../../../src/dissect/roles.js';
import { be32, bytes, udpFrame } from '../../../tools/templates/packets.js';
import { DNS, inPackage, profileFile, scratch } from '../../support/files.js';
import { dissect, readCapture } from '../../support/frames.js';
import { captureOf, cli, replay, simulate } from '../../support/run.js';
import { testWith, tshark } from '../../support/tools.js';
import { ACK, at, connection, ends, RESET, SYN, SYN_ACK, segment, TEXT } from './support.js';

const datagram = (from, to) => udpFrame(from, to, TEXT);
const exchange = (from, to) => [datagram(from, to), datagram(to, from)];
async function endsOf(capture, template = {}, options = {}) {
  const { frames } = await replay(capture, template, {}, options);
  return frames.map(ends).join(', ');
}

describe('without a handshake', () => {
  test.each([
    [53, 50001, 'S:53 C:1024, C:1024 S:53'],
    [443, 1025, 'S:443 C:1024, C:1024 S:443'],
    [3306, 32768, 'S:3306 C:1024, C:1024 S:3306'],
    [3306, 32767, 'C:1024 S:32767, S:32767 C:1024'],
    [50001, 8080, 'C:1024 S:8080, S:8080 C:1024'],
    [4321, 50001, 'C:1024 S:50001, S:50001 C:1024'],
    [123, 123, 'C:1024 S:123, S:123 C:1024'],
    [2049, 800, 'S:2049 C:1024, C:1024 S:2049'],
    [800, 2049, 'C:1024 S:2049, S:2049 C:1024'],
    [1023, 2049, 'C:1024 S:2049, S:2049 C:1024'],
    [443, 2049, 'S:443 C:1024, C:1024 S:443'],
  ])('a first packet from port %i to %i', async (from, to, expected) => {
    const [one, other] = [at(1, from), at(2, to)];
    expect(await endsOf(exchange(one, other))).toBe(expected);
    expect(await endsOf([segment(one, other, ACK), segment(other, one, ACK)])).toBe(expected);
  });

  test.each([20_048, 4045, 111])('the caller of an RPC service on port %i is the client', async (port) => {
    const [caller, service] = [at(1, 900), at(2, port)];
    const call = be32(7, 0, 2, 100_005, 3, 0, 0, 0, 0, 0);
    const reply = be32(7, 1, 0, 0, 0, 0);
    const [called, replied] = [`C:1024 S:${port}`, `S:${port} C:1024`];
    const datagrams = [udpFrame(caller, service, call), udpFrame(service, caller, reply)];
    const marked = (message) => bytes(be32(0x8000_0000 + message.length), message);
    const segments = [
      segment(caller, service, ACK, 1, 1, marked(call)),
      segment(service, caller, ACK, 1, 45, marked(reply)),
    ];
    for (const frames of [datagrams, segments]) {
      expect(await endsOf(frames)).toBe(`${called}, ${replied}`);
      expect(await endsOf(frames.toReversed())).toBe(`${replied}, ${called}`);
    }
  });

  test.each([
    [68, 67],
    [546, 547],
    [5353, 5353],
    [520, 520],
    [521, 521],
    [1985, 1985],
    [137, 137],
    [138, 138],
    [319, 319],
    [320, 320],
  ])('UDP from %i to %i keeps both ports', async (from, to) => {
    expect(await endsOf(exchange(at(1, from), at(2, to)))).toBe(`C:${from} S:${to}, S:${to} C:${from}`);
  });

  test('a one-shot mDNS query has a port of its own, and a group keeps its port whatever the sender has', async () => {
    expect(await endsOf([datagram(at(1, 50000), at('224.0.0.251', 5353))])).toBe('C:1024 224.0.0.251:5353');
    expect(await endsOf([datagram(at(1, 700), at('239.1.1.1', 4321))])).toBe('C:700 239.1.1.1:4321');
  });

  test("a broadcast DHCP answer is the server's", async () => {
    const all = '255.255.255.255';
    expect(await endsOf([datagram(at('0.0.0.0', 68), at(all, 67)), datagram(at(1, 67), at(all, 68))])).toBe(
      `0.0.0.0:68 ${all}:67, S:67 ${all}:68`,
    );
  });

  test('the manual lists the registered ports that count', () => {
    const listed = /<!-- common ports -->([^<]*)/.exec(readFileSync(inPackage('docs/templates.md'), 'utf8'))[1];
    expect(listed.split('\n\n')[0].match(/\d+/g).map(Number)).toEqual([...COMMON_PORTS]);
  });
});

describe('with a handshake', () => {
  test.each([
    [8080, 40000, 'C:1024 S:40000'],
    [800, 2049, 'C:1024 S:2049'],
    [20, 80, 'C:1024 S:80'],
    [20, 40000, 'C:20 S:40000'],
  ])('a SYN from port %i to %i', async (from, to, expected) => {
    expect(await endsOf(connection(at(1, from), at(2, to), 7))).toMatch(new RegExp(`^${expected},`));
  });

  test('a SYN that was captured after its answer still names the client', async () => {
    const [syn, synAck] = connection(at(1, 4000), at(2, 4321), 7);
    expect(await endsOf([synAck, segment(at(1, 4000), at(2, 4321), ACK, 8, 15), syn])).toBe(
      'S:4321 C:1024, C:1024 S:4321, C:1024 S:4321',
    );
  });
});

describe('a template that goes one way', () => {
  test.each([
    [segment(at(1, 50000), at(2, 8080), SYN_ACK), 'C:1024 S:8080'],
    [segment(at(1, 80), at(2, 50000), SYN_ACK), 'C:80 S:1024'],
    [datagram(at(1, 53), at(2, 50000)), 'C:53 S:1024'],
  ])("is the client's, and keeps its service port (%#)", async (frame, expected) => {
    const { sent } = await replay([frame, frame]);
    expect(sent.map((each) => [ends(each.frame), each.port])).toEqual(new Array(2).fill([expected, 0]));
  });
});

describe('several conversations', () => {
  test("a stray answer does not make its sender's peer a server", async () => {
    const capture = [datagram(at(3, 53), at(1, 50001)), ...connection(at(1, 50000), at(2, 80), 7).slice(0, 2)];
    expect(await endsOf(capture)).toBe('S:53 C:1024, C:1025 S:80, S:80 C:1025');
  });

  test("what the first server opens keeps its destination port, and the server's port changes", async () => {
    const capture = [datagram(at(1, 50000), at(2, 53)), segment(at(2, 40000), at(1, 113), SYN)];
    expect(await endsOf([...capture, datagram(at(2, 40001), at(1, 162))])).toBe(
      'C:1024 S:53, S:1025 C:113, S:1026 C:162',
    );
  });
});

describe('server_port', () => {
  test('overrides the order, the service port, the handshake and the hosts', async () => {
    const turned = 'S:700 C:1024, C:1024 S:700';
    expect(await endsOf(exchange(at(1, 700), at(2, 600)), { server_port: 700 })).toBe(turned);
    expect(await endsOf(exchange(at(1, 4000), at(2, 53)), { server_port: 4000 })).toBe(
      turned.replaceAll('700', '4000'),
    );
    expect(await endsOf(connection(at(1, 700), at(2, 80), 7).slice(0, 2), { server_port: 700 })).toBe(turned);
    expect(
      await endsOf([datagram(at(1, 50000), at(2, 53)), datagram(at(2, 9), at(1, 700))], { server_port: 700 }),
    ).toBe('C:1024 S:53, C:1025 S:700');
  });

  test('draws a warning where it does nothing', async () => {
    const capture = exchange(at(1, 700), at(2, 600));
    expect((await replay(capture, { server_port: 9 })).notices).toEqual([expect.stringMatching(/no effect.* port 9/)]);
    expect((await replay(capture, { server_port: 700 }, {}, { compat: 'v3' })).notices).toEqual([
      '--compat v3 ignores server_port',
    ]);
  });
});

describe('ports that are used again', () => {
  const [client, server] = [at(1, 50000), at(2, 80)];
  const [first, second] = [connection(client, server, 1000), connection(client, server, 900_000)];
  const clientPorts = async (capture, template = {}) =>
    (await replay(capture, template)).frames.map((frame) => Math.max(...dissect(frame).ports) - 1024).join('');

  test.each([
    ['a new SYN', [...first, ...second], '00001111'],
    ['the same SYN after the end', [...first, ...first], '00001111'],
    ['a new SYN after packets without one', [...first.slice(2), ...second], '001111'],
    ['a new SYN-ACK whose SYN was missed', [...first, ...second.slice(1)], '0000111'],
    ['a repeated SYN and SYN-ACK', [first[0], first[0], first[1], ...first], '0000000'],
    ['a refused SYN that is repeated', [first[0], segment(server, client, RESET, 0, 1001), first[0]], '000'],
    ['a simultaneous open', [first[0], segment(server, client, SYN, 2000, 0), ...first.slice(1)], '00000'],
  ])('%s', async (_, capture, expected) => {
    expect(await clientPorts(capture)).toBe(expected);
  });

  test.each([[[0]], [[0, 0]]])('flows_dirs may be %j', async (flows_dirs) => {
    expect(await endsOf([...first, ...second], { multi_flow_enabled: true, flows_dirs })).toBe(
      new Array(4).fill('C:1024 S:80, S:80 C:1024').join(', '),
    );
  });

  testWith('tshark')('--flows has the connections that Wireshark finds', async () => {
    const file = scratch();
    const profile = profileFile(file, { name: file('t.pcap', captureOf([...first, ...second])) });
    await cli(['-f', profile, '-o', file('out.pcap'), '--flows', file('flows.csv')]);
    const rows = readFileSync(file('flows.csv'), 'utf8').trim().split('\n').slice(1);
    expect(rows.map((row) => row.split(',')[4])).toEqual(['1024', '1025']);
    expect(tshark(file('out.pcap'), 'not tcp.analysis.flags', ['tcp.stream']).join('')).toBe('00001111');
  });

  test('import makes a template of each, and names a capture that the server began by its service', async () => {
    const file = scratch();
    const third = connection(client, server, 5).slice(0, 3);
    const capture = [...first, ...exchange(at(3, 53), client), ...second, ...third];
    await cli(['import', file('c.pcap', captureOf(capture)), '--out', file('out')]);
    const names = readdirSync(file('out')).filter((name) => name.endsWith('.pcap'));
    expect(names.sort()).toEqual(['c-1-tcp-80.pcap', 'c-2-udp-53.pcap', 'c-3-tcp-80.pcap', 'c-4-tcp-80.pcap']);
    for (const [index, frames] of [
      [0, first],
      [2, second],
      [3, third],
    ]) {
      const written = await readCapture(file(`out/${names[index]}`));
      expect(written.map(({ frame }) => frame)).toEqual(frames.map((frame) => frame.subarray(0, 54)));
    }
  });
});

describe('--compat v3', () => {
  const V3 = { compat: 'v3' };

  test('takes the first sender for the client, and knows no service, fixed port or second connection', async () => {
    expect(await endsOf(exchange(at(1, 53), at(2, 50000)), {}, V3)).toBe('C:41668 S:50000, S:50000 C:41668');
    expect(await endsOf([datagram(at(1, 520), at(2, 520))], {}, V3)).toBe('C:41668 S:520');
    const syns = [1, 900].map((sequence) => segment(at(1, 50000), at(2, 80), SYN, sequence));
    expect(await endsOf(syns, {}, V3)).toBe('C:41668 S:80, C:41668 S:80');
  });

  test('follows the usual rules for a capture that TRex refuses', async () => {
    expect(await endsOf([datagram(at(2, 53), at(1, 50000)), datagram(at(1, 50001), at(2, 53))], {}, V3)).toBe(
      'S:53 C:41668, C:41669 S:53',
    );
  });
});

describe('messages', () => {
  test('one packet needs no gap, and two do', async () => {
    const syn = segment(at(1, 50000), at(2, 80), SYN);
    expect((await replay([syn], {}, { cap_ipg: false })).frames).toHaveLength(1);
    await expect(simulate({ name: DNS }, { cap_ipg: false })).rejects.toThrow(/cap_info\[0\].*ipg and rtt are missing/);
  });

  test('a missing file is reported once, however many templates name it', async () => {
    const templates = [...new Array(16).fill({ name: 'gone/a.pcap' }), { name: 'gone/b.pcap' }];
    const { problems } = await simulate(templates).catch((error) => error);
    expect(problems.map(({ message }) => /gone\/./.exec(message)[0])).toEqual(['gone/a', 'gone/b']);
  });
});
