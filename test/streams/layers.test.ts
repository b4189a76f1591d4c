import { spawnSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { buildPacket, layerDefinitions, loadProfile, reconstructPacket } from '../../src/index.js';
import { scratch } from '../support/files.js';
import { mutate, mutations } from '../support/mutations.js';
import { card, send, udp, variable, write } from '../support/streams.js';

const PYTHON = '/usr/bin/python3';
const python = (code, input = '') => spawnSync(PYTHON, ['-c', code], { input, encoding: 'utf8', maxBuffer: 2 ** 26 });
const testWithScapy = test.skipIf(!process.env.CI && python('import scapy').status !== 0);

/** Builds each list of layers. All addresses are given, so that Scapy looks none up. */
const SCAPY = `
import base64, json, sys
from scapy.layers.l2 import Ether, Dot1Q, ARP
from scapy.layers.inet import IP, ICMP, UDP, TCP
from scapy.layers.inet6 import IPv6
from scapy.layers.vxlan import VXLAN
from scapy.packet import Raw, Padding
def option(item):
    if isinstance(item, str): return (item, b'' if item == 'SAckOK' else None)
    (name, value), = item.items()
    return (name, tuple(value) if isinstance(value, list) else value)
def convert(layer, key, value):
    if key == 'options' and layer == 'TCP': return [option(item) for item in value]
    return bytes(value) if isinstance(value, list) else value
for layers in json.load(sys.stdin):
    packet = None
    for (name, fields), in map(dict.items, layers):
        layer = globals()[name](**{key: convert(name, key, value) for key, value in fields.items()})
        packet = layer if packet is None else packet / layer
    print(base64.b64encode(bytes(packet)).decode())
`;

const bits = (count) => fc.noBias(fc.integer({ min: 0, max: 2 ** count - 1 }));
const mac = fc
  .uint8Array({ minLength: 6, maxLength: 6 })
  .map((bytes) => Buffer.from(bytes).toString('hex').match(/../g).join(':'));
const ipv4 = fc.tuple(bits(1), bits(8), bits(8)).map(([a, b, c]) => `198.${18 + a}.${b}.${c}`);
const ipv6 = fc.tuple(bits(16), bits(16)).map(([a, b]) => `2001:db8:${a.toString(16)}::${b.toString(16)}`);
const bytes = fc.array(bits(8), { maxLength: 33, size: 'max' });
/** Each of the `rare` fields is given one time in four. */
const layer = (name, always, rare = {}) =>
  fc
    .record({
      ...always,
      ...Object.fromEntries(
        Object.entries(rare).map(([key, value]) => [
          key,
          fc.oneof({ weight: 3, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary: value }),
        ]),
      ),
    })
    .map((fields) => [{ [name]: JSON.parse(JSON.stringify(fields)) }]);
const inRow = (...parts) => fc.tuple(...parts).map((lists) => lists.flat());
const perhaps = (part) => fc.oneof(fc.constant([]), part);

const ether = inRow(
  layer('Ether', { src: mac, dst: mac }, { type: bits(16) }),
  fc
    .array(layer('Dot1Q', {}, { prio: bits(3), id: bits(1), vlan: bits(12), type: bits(16) }), { maxLength: 2 })
    .map((tags) => tags.flat()),
);
const ip = fc.oneof(
  layer(
    'IP',
    { src: ipv4, dst: ipv4 },
    {
      ...{ tos: bits(8), len: bits(16), id: bits(16), frag: bits(13), ttl: bits(8), chksum: bits(16), ihl: bits(4) },
      ...{ flags: fc.constantFrom('DF', 'MF+DF', 4), proto: fc.constantFrom('udp', 47) },
      options: fc.constantFrom([1], [1, 1, 1, 1, 1], [0x94, 4, 0, 0]),
    },
  ),
  layer('IPv6', { src: ipv6, dst: ipv6 }, { tc: bits(8), fl: bits(20), plen: bits(16), nh: bits(8), hlim: bits(8) }),
);
const icmp = (type, fields) =>
  layer('ICMP', { type: fc.constant(type) }, { code: bits(8), chksum: bits(16), ...fields });
const transport = fc.oneof(
  layer('UDP', {}, { sport: bits(16), dport: bits(16), len: bits(16), chksum: bits(16) }),
  layer(
    'TCP',
    {},
    {
      ...{ sport: bits(16), dport: bits(16), seq: bits(32), ack: bits(32), dataofs: bits(4), reserved: bits(3) },
      ...{ flags: fc.constantFrom('SA', 'FPUN', 0x1ff), window: bits(16), chksum: bits(16), urgptr: bits(16) },
      options: fc.subarray([
        { MSS: 1460 },
        'SAckOK',
        { Timestamp: [1, 2 ** 32 - 1] },
        'NOP',
        { WScale: 7 },
        { SAck: [5, 6] },
        'EOL',
      ]),
    },
  ),
  fc.oneof(
    layer('ICMP', {}),
    icmp('echo-reply', { id: bits(16), seq: bits(16) }),
    icmp(3, { length: bits(8), nexthopmtu: bits(16) }),
    icmp(5, { gw: ipv4 }),
    icmp('time-exceeded', { unused: bits(16) }),
    icmp(12, { ptr: bits(8) }),
    icmp(17, { addr_mask: ipv4 }),
    icmp(9, { unused: bits(32) }),
    layer('ICMP', { type: fc.constant(13), ts_ori: bits(26), ts_rx: bits(26), ts_tx: bits(26) }),
  ),
);
const vxlan = fc.oneof(
  layer('VXLAN', {}, { vni: bits(24), flags: fc.constant(8) }),
  layer('VXLAN', { flags: fc.constant(0x88) }, { gpid: bits(16), gpflags: bits(8) }),
);
const payload = inRow(
  perhaps(layer('Raw', { load: fc.oneof(bytes, fc.constant('héllo')) })),
  perhaps(layer('Padding', { load: bytes })),
);
const stack = inRow(
  ether,
  fc.oneof(
    layer('ARP', { hwsrc: mac, psrc: ipv4 }, { op: fc.constantFrom('is-at', 3), hwdst: mac, pdst: ipv4 }),
    { weight: 4, arbitrary: inRow(ip, perhaps(ip), perhaps(transport)) },
    inRow(ip, layer('UDP', {}, { sport: bits(16) }), vxlan, perhaps(ether), ip, transport),
  ),
  payload,
);

const valuesOf = ({ data }, id) =>
  Object.fromEntries(data.find((each) => each.id === id).fields.map((field) => [field.id, field.value]));
const namesOf = ({ data }) => data.map(({ id }) => id).join('/');
const hex = ({ binary }) => Buffer.from(binary, 'base64').toString('hex');

testWithScapy('frames are those of Scapy, byte for byte', () => {
  const stacks = fc.sample(stack, { seed: 25, numRuns: 600 });
  const { stdout, stderr } = python(SCAPY, JSON.stringify(stacks));
  const theirs = stdout.trim().split('\n');
  expect(theirs.length, stderr).toBe(stacks.length);
  for (const [index, layers] of stacks.entries())
    expect(hex(buildPacket(layers)), JSON.stringify(layers)).toBe(hex({ binary: theirs[index] }));
});

test('any frame comes apart into layers that give it again', () => {
  fc.assert(
    fc.property(stack, mutations(120), (layers, changes) => {
      const built = Buffer.from(buildPacket(layers).binary, 'base64');
      for (const frame of [built, mutate(built, changes)])
        expect(hex(buildPacket(reconstructPacket(frame).data))).toBe(frame.toString('hex'));
    }),
    { seed: 25, numRuns: 150 },
  );
});

test('the result tells where each field lies, and what it means', () => {
  const inner = ['Ether', 'IPv6', { TCP: { flags: 'SA' } }, { Raw: { load: 'a\n\\' } }];
  const built = buildPacket([
    'Ether',
    { Dot1Q: { vlan: 7 } },
    'IP',
    'UDP',
    { VXLAN: { flags: 8 } },
    ...inner,
    { Padding: { size: 2 } },
  ]);
  const apart = reconstructPacket(built.binary);
  expect(apart).toEqual(built);
  expect(apart.data.map(({ id, offset }) => `${id}@${offset}`).join(' ')).toBe(
    'Ether@0 Dot1Q@14 IP@18 UDP@38 VXLAN@46 Ether@54 IPv6@68 TCP@108 Raw@128 Padding@131',
  );
  expect(apart.data[1]).toMatchObject({
    name: '802.1Q',
    fields: { 2: { id: 'vlan', offset: 0, length: 2, value: 7 } },
  });
  expect(apart.data[2].fields[10]).toEqual({
    id: 'src',
    offset: 12,
    length: 4,
    value: '127.0.0.1',
    hvalue: '127.0.0.1',
  });
  expect(apart.data[7].fields[6]).toMatchObject({ value: 0x12, hvalue: 'SA' });
  expect(apart.data[8].fields[0]).toMatchObject({ value: { vtype: 'BYTES', base64: 'YQpc' }, hvalue: 'a\\x0a\\x5c' });
  expect(namesOf(reconstructPacket(udp().subarray(0, 30)))).toBe('Ether/Raw');
});

test('changes keep right checksums right, and wrong ones wrong', () => {
  const model = (ip, load, transport = 'UDP') => ['Ether', { IP: ip }, transport, { Raw: { load } }];
  const { binary } = buildPacket(model({}, 'a'));
  expect(reconstructPacket(binary, ['Ether', { IP: { dst: '198.19.0.1' } }])).toEqual(
    buildPacket(model({ dst: '198.19.0.1' }, 'a')),
  );
  expect(reconstructPacket(binary, model({}, Uint8Array.of(1, 2, 3), 'TCP'))).toEqual(
    buildPacket(model({}, [1, 2, 3], 'TCP')),
  );
  const wrong = buildPacket(model({ chksum: 7 }, 'a')).binary;
  expect(valuesOf(reconstructPacket(wrong, model({}, 'abc')), 'IP')).toMatchObject({ chksum: 7, len: 31 });
  expect(reconstructPacket(wrong, model({ chksum: { vtype: 'UNDEFINED' } }, 'a')).binary).toBe(binary);
});

test("the model of Scapy's server is taken, with its kinds of value", () => {
  const model = (value) => [
    { id: 'Ether' },
    {
      id: 'IP',
      fields: [
        { id: 'ttl', value: '9' },
        { id: 'src', value },
      ],
    },
  ];
  expect(valuesOf(buildPacket(model({ vtype: 'BYTES', base64: 'xhIAAQ==' })), 'IP')).toMatchObject({
    ttl: 9,
    src: '198.18.0.1',
  });
  const drawn = [undefined, 1, 2].map((seed) => valuesOf(buildPacket(model({ vtype: 'RANDOM' }), { seed }), 'IP').src);
  expect([drawn[0] === drawn[1], drawn[1] === drawn[2]]).toEqual([true, false]);
  expect(() => buildPacket(model({ vtype: 'EXPRESSION', expr: '1' }))).toThrow(
    '[1].fields[1].value: IP.src: an EXPRESSION is Python',
  );
  expect(layerDefinitions().find(({ id }) => id === 'UDP')).toMatchObject({
    fields: [{ id: 'sport', bits: 16, default: 53 }, {}, {}, { id: 'chksum' }],
    payloads: ['VXLAN'],
  });
});

test('a stream takes layers, and its program their names', async () => {
  const file = scratch()(
    'layers.yaml',
    `- packet:
    layers:
      - Ether: { dst: 02:00:00:00:00:07 }
      - IP
      - IP: { src: 198.18.0.1 }
      - UDP:
      - Raw: { load: "a\\r\\n", size: 4 }
  vm:
    instructions:
      - { type: flow_var, name: host, size: 1, op: inc, min_value: 5, max_value: 9 }
      - { type: write_flow_var, name: host, pkt_offset: IP:1.src+3 }
      - { type: fix_checksum_hw, l2_len: IP:1, l3_len: UDP, l4_type: 11 }`,
  );
  const [{ frame }] = await send(file, { limit: 1 });
  const macs = { Ether: { dst: '02:00:00:00:00:07', src: '18:18:18:18:18:18' } };
  expect(frame.toString('hex')).toBe(
    hex(buildPacket([macs, 'IP', { IP: { src: '198.18.0.5' } }, 'UDP', { Raw: { load: 'a\r\na' } }])),
  );

  const binary = (program) =>
    send([{ packet: { binary: udp() }, vm: { instructions: [variable('a', 2, 'inc', 1, 9), ...program] } }], {
      limit: 2,
    });
  expect(await binary([write('a', 'UDP.dport'), card(11, 'UDP', 'IP')])).toEqual(
    await binary([write('a', 36), card(11)]),
  );
});

test.each([
  [['Ether', 'GRE'], 'layers: found "GRE", expected Ether, Dot1Q'],
  [['IP', 'UDP'], 'begins with Ether'],
  [['Ether', { IP: { scr: '1.1.1.1' } }], 'IP has no field "scr"; the nearest is src'],
  [['Ether', { IP: { ttl: 256 } }], 'IP.ttl: found "256", expected a whole number from 0 to 255'],
  [['Ether', { IP: {}, UDP: {} }], 'expected one layer'],
  [['Ether', { TCP: { flags: 'SX' } }], 'some of FSRPAUECN'],
  [['Ether', { TCP: { options: [{ MSS: [1, 2] }] } }], 'MSS takes 1 number'],
  [['Ether', { TCP: { options: new Array(41).fill('NOP') } }], 'at most 40'],
  [['Ether', { ICMP: { type: 3, seq: 1 } }], 'ICMP.seq: a header with this type'],
  [['Ether', 'Padding', 'IP'], 'put it last'],
  [['Ether', { Raw: { size: 9300 } }], 'a frame of 9,314 bytes'],
  [['Ether', 'IP'], 'the frame has no layer "UDP"; it has Ether and IP', 'UDP.sport'],
  [['Ether', 'IP'], 'IP has no field "source"', 'IP.source'],
])('%j is refused', async (layers, message, place = 'Ether') => {
  const vm = { instructions: [variable('a', 1, 'inc', 1, 9), write('a', place)] };
  await expect(loadProfile([{ packet: { layers }, vm }])).rejects.toThrow(message);
});
