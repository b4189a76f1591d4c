import { readFileSync } from 'node:fs';
import Ajv from 'ajv';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { loadProfile } from '../../src/index.js';
import { inPackage, scratch } from '../support/files.js';
import { mutate, mutations, survives } from '../support/mutations.js';
import { captureOf, cli } from '../support/run.js';
import { batch, burst, card, listed, marks, send, stream, udp, variable, write } from '../support/streams.js';

const BINARY = udp().toString('base64');

describe('the forms', () => {
  test('a list, a batch and the older spellings give the same packets, whatever the file is called', async () => {
    const file = scratch();
    const first = {
      name: 'a',
      flags: 3,
      mode: { pps: undefined, rate: { type: 'bps_L2', value: 512_000 } },
      ...marks('stats'),
    };
    const second = burst(1, { name: 7, self_start: false, isg: 2.15e4 });
    file('frames/one.pcap', captureOf([udp(), udp(99)]));
    const older = `
- name: a
  next: 7
  stream:
    packet: { pcap: frames/one.pcap }
    mac_src_override_by_pkt: 1
    mac_dst_override_mode: 1
    mode: { type: single_burst, total_pkts: 0x2, bps_L2: 512000, count: -5 }
    rx_stats: { enabled: True, stream_id: !!python/long '1' }
    vm: []
  stream_id: 0
- name: 7
  next: "-1"
  stream_id: 0
  stream: { self_start: False, mode: { type: single_burst }, isg: 2.15E4, core_id: null, packet: { binary: !!python/unicode '${BINARY}', meta: '' } }
`;
    const expected = await send([burst(2, { ...first, next: 7 }), second]);
    expect(expected.map(({ time }) => time)).toEqual([0, 0.001, 0.0225]);
    const calls = JSON.stringify(batch([burst(2, { ...first, next_stream_id: 2 }), second]));
    for (const name of [file('older.json', older), file('calls.yaml', calls)]) {
      expect(await send(name)).toEqual(expected);
      expect((await loadProfile(name)).notices).toEqual([]);
    }
  });

  test('64-bit values are read exactly from text, and refused as doubles', async () => {
    const data = [stream({ program: [listed('v', 8, 'inc', [1234]), write('v')] })];
    for (const text of [JSON.stringify(data), stringify(data)]) {
      const [{ frame }] = await send(scratch()('p', text.replace('1234', '18446744073709551613')), { limit: 1 });
      expect(frame.readBigUInt64BE(42)).toBe(2n ** 64n - 3n);
    }
    await expect(send([stream({ program: [listed('v', 8, 'inc', [2 ** 60])] })])).rejects.toThrow(/expected a bigint/);
  });

  test('errors have line and column, name their stream, and come all at once', async () => {
    const text = `[\n {"name": "a\\u0062", "isg": -1,\n  "packet": {"binary": "${BINARY}"}},\n {"mode": {"pps": "5"}, "packet": {}}\n]`;
    const { problems } = await loadProfile(scratch()('p.json', text)).catch((error) => error);
    expect(
      problems.map(({ location, message }) => `${location.line}:${location.column} ${message.split(',')[0]}`).sort(),
    ).toEqual([
      '2:29 stream "ab": isg: found "-1"',
      '4:19 stream 2: pps: found "5"',
      '4:25 stream 2: packet: found no frame',
    ]);
  });

  test('an unknown key draws one warning, however many streams have it', async () => {
    const { notices } = await loadProfile([stream({ isq: 1 }), stream({ isq: 1 })]);
    expect(notices.map(({ message }) => message)).toEqual([
      expect.stringMatching(/^stream 1: unknown key "isq".* isg$/),
    ]);
  });

  test('20,000 streams load, and one more does not', async () => {
    const file = scratch();
    const calls = (count) => file('p.json', JSON.stringify(batch(new Array(count).fill(stream())), null, 3));
    expect(readFileSync(calls(20_000)).length).toBeGreaterThan(8 * 2 ** 20);
    expect((await cli(['-f', file('p.json'), '-l', 20_000])).out).toMatch(/^20000 packets, 20000 streams/);
    await expect(loadProfile(calls(20_001))).rejects.toThrow(/limit of 20,000 streams/);
  });

  test('long YAML keeps its anchors and line numbers from piece to piece', async () => {
    const text = `- packet: &frame { binary: ${BINARY} }\n${`- packet: *frame\n  # ${'x'.repeat(2000)}\n`.repeat(300)}`;
    expect((await loadProfile(scratch()('p', text))).streams).toHaveLength(301);
    for (const ending of ['- { packet: *frame, isg: soon }', '- isg=5\n  packet: *frame'])
      await expect(loadProfile(scratch()('p', text + ending))).rejects.toMatchObject({ location: { line: 602 } });
  });
});

describe('refusals', () => {
  const running = (...program) => [stream({ program })];
  const trim = { type: 'trim_pkt_size', name: 'v' };
  const tuple = { type: 'tuple_flow_var', name: 't', ip_min: 1, ip_max: 2, port_min: 1, port_max: 2 };
  const repeating = {
    type: 'flow_var_rand_limit',
    name: 'r',
    size: 1,
    limit: 256,
    seed: 0,
    min_value: 0,
    max_value: 9,
  };
  const mask = write('v', 42, { type: 'write_mask_flow_var', pkt_cast_size: 1, mask: 1 });
  const v = (keys = {}) => variable('v', 1, 'inc', 1, 9, keys);
  const w = (keys = {}) => v({ name: 'w', ...keys });
  const notIp = Buffer.alloc(60);
  const groups = Array.from({ length: 129 }, (_, id) => stream(marks('stats', id)));
  const [add, start] = batch([stream()]);

  test.each([
    [/no stream is enabled/, [stream({ enabled: false })]],
    [/"a".* name/, [stream({ name: 'a' }), stream({ name: 'a' })]],
    [/stream_id 1 too/, [add, add]],
    [/method: found "stop_traffic"/, [add, { ...start, method: 'stop_traffic' }]],
    [/after start_traffic/, [add, start, start]],
    [/port_id: found 1 after 0/, [add, { ...start, params: { port_id: 1 } }]],
    [/op: found "add"/, batch([stream()], { mul: { type: 'raw', value: 1, op: 'add' } })],
    [/core_mask/, batch([stream()], { core_mask: 2 })],
    [/packet: found a frame of 9,239/, [stream({ frame: Buffer.alloc(9239) })]],
    [/binary: .* base64/, [{ packet: { binary: 'not base64!' } }]],
    [/packet: found no file/, [{ packet: { pcap: 'absent.pcap' } }]],
    [/expected one rate/, [stream({ mode: { percentage: 1 } })]],
    [/rate above 0/, [stream({ mode: { pps: 0 } })]],
    [/total_pkts/, [burst(0)]],
    [/ibg/, [stream({ mode: { type: 'multi_burst', ibg: -1 } })]],
    [/next: no stream has the name "b"/, [burst(1, { next: 'b' })]],
    [/next: "b" is not enabled/, [burst(1, { next: 'b' }), stream({ name: 'b', enabled: false })]],
    [/next: a continuous/, [stream({ name: 'a', next: 'a' })]],
    [/next: only one .* latency/, [burst(1, { next: 'b' }), stream({ name: 'b', ...marks('latency') })]],
    [/self_start/, [stream({ self_start: false })]],
    [/core_id: found 1/, [stream({ core_id: 1 })]],
    [/core_id: a latency/, [stream({ core_id: 0, ...marks('latency') })]],
    [/core_id differs/, [burst(1, { next: 'b', core_id: 0 }), stream({ name: 'b' })]],
    [/-m: .* leaves nothing/, [stream(), stream(marks('latency'))], { rate: '1kpps' }],
    [/-m: streams have no connections/, [stream()], { rate: '5cps' }],
    [/--cores: found 9/, [stream()], { cores: 9 }],
    [/--core_index: found 1/, [stream()], { coreIndex: 1 }],
    [/--limit: found 2/, [stream()], { limit: 2, cores: 3 }],
    [/never ends.* limit/, [stream()], { limit: 0 }],
    [/without taking time.* limit/, [burst(1, { name: 'a', next: 'a' })], { limit: 0, duration: 1 }],
    [/beyond the limit of 4,294,967,295 s/, [stream({ mode: { pps: 1e-9 } })]],
    [/"v" is defined again/, running(v(), v())],
    [/"v" is not defined/, running(write('v'))],
    [/found "flow_variable"/, running({ type: 'flow_variable' })],
    [/size: found "3"/, running(v({ size: 3 }))],
    [/step: 256 does not fit in size 1/, running(v({ step: 256 }))],
    [/min_value: 10 is above/, running(v({ min_value: 10 }))],
    [/port_min: 3 is above/, running({ ...tuple, port_min: 3 })],
    [/init_value/, running(v({ init_value: 0 }))],
    [/step: found 0/, running(v({ step: 0 }))],
    [/step: .* reach -5/, running(v({ op: 'dec', step: 15 }))],
    [/step: found 2/, running(listed('v', 1, 'inc', [1], { step: 2 }))],
    [/value_list: found 0/, running(listed('v', 1, 'inc', []))],
    [/limit: found 256/, running(repeating)],
    [/limit_flows/, running({ ...tuple, limit_flows: 2 }), { cores: 3 }],
    [/variables take 70/, running(...[...'abcdefg'].map((name) => ({ ...tuple, name })))],
    [/next_var: no flow_var/, running(v({ next_var: 't' }), tuple)],
    [/next_var: .* comes back/, running(v({ next_var: 'w' }), w({ next_var: 'v' }))],
    [/next_var: .* following/, batch(running(w(), v({ next_var: 'w' })))],
    [/next_var: .* split/, batch(running(v({ next_var: 'w' }), w()))],
    [/frame's 60 bytes; lower pkt_offset/, running(v(), write('v', 60))],
    [/512 bytes/, [stream({ frame: udp(600), program: [v(), write('v', 512)] })]],
    [/fix_checksum_ipv4/, running({ type: 'fix_checksum_ipv4', pkt_offset: 41 })],
    [/pkt_cast_size/, running(v(), { ...mask, pkt_cast_size: 8 })],
    [/shift/, running(v(), { ...mask, shift: -32 })],
    [/trim_pkt_size: .* size 2/, running(v(), trim)],
    [/trim_pkt_size: .* from 60 to 99/, running(variable('v', 2, 'inc', 60, 99), trim)],
    [/trim_pkt_size: .* lists 61/, running(listed('v', 2, 'inc', [60, 61]), trim)],
    [/fix_checksum_hw: l2_len is 0/, running(card(11, 20, 0))],
    [/fix_checksum_hw: found no IP/, running(card(11, 20, 15))],
    [/fix_checksum_hw: l3_len is 24/, running(card(11, 24))],
    [/fix_checksum_hw: l4_type 17/, [stream({ frame: udp(80, 6), program: [card(17)] })]],
    [/fix_checksum_hw: the protocol is 1,/, [stream({ frame: udp().fill(1, 23, 24), program: [card(11)] })]],
    [/fix_checksum_icmpv6/, running({ type: 'fix_checksum_icmpv6', l2_len: 14, l3_len: 40 })],
    [/cache/, [stream({ program: [v()], cache: 10_001 })], { cores: 2 }],
    [/flow_stats: stream_id is missing/, [stream({ flow_stats: { enabled: true } })]],
    [/flow_stats: .* no IP header/, [stream({ frame: notIp, ...marks('stats') })]],
    [/flow_stats: .* protocols/, [stream(marks('stats')), stream({ frame: udp().fill(6, 23, 24), ...marks('stats') })]],
    [/flow_stats: .* shares/, [stream(marks('stats')), stream(marks('latency'))]],
    [/flow_stats: more than 128/, groups],
    [/flow_stats: vxlan/, [stream(marks('stats', 1, { vxlan: true }))]],
    [/latency stream needs 78/, [stream({ frame: udp(77, 6), ...marks('latency') })]],
    [
      /latency stream needs 76/,
      [stream({ frame: udp(99), program: [listed('v', 2, 'inc', [75]), trim], ...marks('latency') })],
    ],
    [/tpg/, [stream(marks('tpg'))]],
    [/ieee_1588/, [stream(marks('latency', 1, { ieee_1588: true }))]],
  ])('%s', async (message, data, options = {}) => {
    await expect(send(data, options)).rejects.toMatchObject({
      name: 'BpSimError',
      message: expect.stringMatching(message),
    });
  });

  test("a disabled stream's program and chain are not checked", async () => {
    expect(
      await send([burst(1), stream({ enabled: false, next: 'nobody', program: [{ type: 'nonsense' }] })]),
    ).toHaveLength(1);
  });
});

const RICH = [
  burst(4, {
    name: 'a',
    next: 'b',
    next_stream_id: 2,
    ...marks('stats'),
    program: [variable('v', 8, 'inc', 1, 99), write('v'), card(11)],
  }),
  stream({
    name: 'b',
    self_start: false,
    frame: udp(90),
    program: [
      variable('n', 2, 'dec', 76, 90, { step: 3 }),
      { type: 'trim_pkt_size', name: 'n' },
      write('n', 14),
      card(17),
    ],
  }),
  stream(marks('latency', 2)),
];

test('the schema accepts the shipped profiles and every form, and refuses mistakes', () => {
  const validate = new Ajv({ allowUnionTypes: true }).compile(
    JSON.parse(readFileSync(inPackage('schema/streams.schema.json'), 'utf8')),
  );
  const shipped = ['imix_streams', 'syn_flood', 'burst_chain', 'latency_stream'].map((name) =>
    parse(readFileSync(inPackage('stl', `${name}.yaml`), 'utf8')),
  );
  const good = [...shipped, RICH, batch(RICH), [{ name: 'a', next: null, stream: { ...stream(), vm: [] } }]];
  const bad = [
    [stream({ isg: -1 })],
    [stream({ isq: 1 })],
    batch([stream({ program: [variable('v', 3, 'inc', 0, 1)] })]),
  ];
  expect([...good, ...bad].map((data) => validate(data))).toEqual([...good.map(() => true), ...bad.map(() => false)]);
});

test.each([
  ['a list in JSON', JSON.stringify(RICH, null, 1), {}],
  ['a list in YAML', stringify(RICH), { compat: 'v3' }],
  [
    'a batch',
    JSON.stringify(batch(RICH, { core_mask: 3, mul: { type: 'pps', value: 5000, op: 'abs' } }), null, 1),
    { cores: 2 },
  ],
])('damage to %s gives a result or one of our errors', async (_, text, options) => {
  const file = scratch();
  const action = (changes) => send(file('mutant', mutate(Buffer.from(text), changes)), { ...options, limit: 20 });
  await survives([mutations(text.length)], action, ['result', 'refusal']);
});

test('any number in any place gives a result or one of our errors', async () => {
  const text = JSON.stringify(batch(RICH));
  const places = [...text.matchAll(/(?<=:)\d+/g)];
  const numbers = fc.constantFrom(0, 1, 2, 8, 13, 17, 40, 59, 61, 255, 65_535, 2 ** 32 - 1, -1, 1e-300, 1e300);
  const action = (index, number, compat) => {
    const { index: at, 0: old } = places[index];
    return send(JSON.parse(text.slice(0, at) + number + text.slice(at + old.length)), { limit: 20, compat });
  };
  await survives([fc.nat(places.length - 1), numbers, fc.constantFrom(undefined, 'v3')], action, ['result', 'refusal']);
});
