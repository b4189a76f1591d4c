// Messages, the limits on what they can make the server hold, and mutated ones.
import { symlinkSync } from 'node:fs';
import { deflateSync, inflateSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { Frame } from '../../src/net/network.js';
import { FrameQueue } from '../../src/server/captures/captures.js';
import { Events } from '../../src/server/events.js';
import { scratch } from '../support/files.js';
import { mutate, mutations } from '../support/mutations.js';
import { captureOf } from '../support/run.js';
import { startServer, testWithServer } from '../support/server.js';
import { burst, card, listed, marks, stream, udp, variable, write } from '../support/streams.js';

const MIB = 2 ** 20;
const REPLAY = { ipg_usec: -1, speedup: 1, count: 1, duration: -1 };

function compressed(json, length = json.length) {
  const header = Buffer.from('abe85cea00000000', 'hex');
  header.writeUInt32BE(length, 4);
  return Buffer.concat([header, deflateSync(json, { level: 1 })]);
}
const inflated = (reply) => JSON.parse(inflateSync(reply.subarray(8)));
const errorsIn = (replies) => replies.flatMap(({ error }) => (error ? [error.specific_err ?? error.message] : []));

testWithServer('a reply is compressed as its request was, and any bytes get one', async () => {
  const { exchange } = await startServer();
  const ping = '{"jsonrpc": "2.0",\r\n"id": 18446744073709551615, "method": "ping"}';
  expect(inflateSync((await exchange(compressed(ping))).subarray(8)).toString()).toContain(
    '"id":18446744073709551615,"result"',
  );
  expect(inflated(await exchange(compressed('{'))).error.code).toBe(-32700);
  const deep = '['.repeat(1e5);
  for (const message of [
    '',
    compressed(ping).subarray(0, 20),
    compressed(ping, 5),
    Buffer.of(0x22, 0xff, 0x22),
    deep,
    [ping, ping],
  ])
    expect(JSON.parse(await exchange(message))).toEqual({
      jsonrpc: '2.0',
      id: null,
      error: { code: -32700, message: 'Bad JSON Format' },
    });
  for (const message of ['[]', '7', '{"id": {}}']) expect(JSON.parse(await exchange(message)).error.code).toBe(-32600);

  const spaces = Buffer.alloc(16 * MIB + 1, ' ');
  const replies = [
    JSON.parse(await exchange(spaces)),
    inflated(await exchange(compressed(spaces))),
    inflated(await exchange(compressed(spaces, 9))),
  ];
  for (const { error } of replies) expect(error).toEqual({ code: -32603, message: expect.stringContaining('16 MiB') });
  expect(JSON.parse(await exchange(`[${'0,'.repeat(100_000)}0]`)).error.message).toContain('100,000 calls');
});

testWithServer('a stream comes back as it came, under any profile id', async () => {
  const { exchange, request, call, notices } = await startServer();
  const wide = variable('a', 8, 'inc', 1, 'WIDE');
  const given = JSON.stringify(stream({ program: [wide], isg: 'FRACTION', colour: null, shade: 1 }));
  const text = given.replace('"WIDE"', '18446744073709551614').replace('"FRACTION"', '1.50');
  for (const stream_id of [1, 2]) {
    const add = request('add_stream', { profile_id: '__proto__', stream_id, stream: 'STREAM' });
    await exchange(JSON.stringify(add).replace('"STREAM"', text));
  }
  const reply = await exchange(JSON.stringify(request('get_all_streams', { profile_id: '*' })));
  expect(reply.toString()).toContain(`{"profiles":{"__proto__":{"1":${text},"2":${text}}}}`);
  expect(notices).toEqual(['stream 1: unknown key "shade" is ignored']);

  await expect(call('add_stream', { profile_id: 'new', stream_id: 1, stream: stream({ core_id: 1 }) })).rejects.toThrow(
    '-32000: stream 1: core_id: found 1, and a port has only core 0',
  );
  expect(await call('get_profile_list')).toEqual(['_', '__proto__']);
});

testWithServer('profiles, names, programs, groups and pushes have limits', async () => {
  const { request, send, call, add, start, push } = await startServer({ speed: 1e-6 });
  const packet = { binary: udp().toString('base64') };
  const adding = (count, params) =>
    send(
      Array.from({ length: count }, (_, id) =>
        request('add_stream', { stream_id: id, stream: { packet }, ...params(id) }),
      ),
    );
  expect(errorsIn(await adding(1024, (id) => ({ port_id: 1, profile_id: `p${id}` })))).toEqual([
    expect.stringContaining('1,024 profiles'),
  ]);

  const port_id = 2;
  await expect(add([stream()], { port_id, profile_id: 'x'.repeat(257) })).rejects.toThrow('-32602');
  await expect(add([stream({ program: new Array(257).fill(card(11)) })], { port_id })).rejects.toThrow(
    '256 instructions',
  );
  await adding(129, (id) => ({ port_id, stream: { packet, ...marks('stats', id) } }));
  await expect(start({ port_id })).rejects.toThrow('more than 128 groups');
  await call('remove_stream', { port_id, stream_id: 0 });
  await start({ port_id });

  const jumbos = new Array(1000).fill(udp(9000));
  await push(jumbos, { ipg_usec: 1000 });
  await expect(push(jumbos)).rejects.toThrow('16 MiB would wait');
  await expect(push([udp(), udp()], { ipg_usec: 500_001 })).rejects.toThrow('-32602');
});

test('sessions and their queues are bounded', () => {
  const events = new Events(() => {});
  const send = (count) => {
    for (let each = 0; each < count; each++) events.send(0, {});
  };
  events.take(1);
  send(99_999);
  expect(events.take(1).at(-1).seq).toBe(99_998);
  send(100_000);
  expect(events.take(1)).toEqual([]);

  for (let session = 2; session <= 257; session++) events.take(session);
  send(1);
  expect([events.take(2).length, events.take(1).length]).toEqual([1, 0]);

  const later = vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 600_001);
  const unread = events.take(257);
  later.mockRestore();
  expect(unread).toEqual([]);
});

test('a capture counts as full at its bound on bytes, and a fetch is bounded too', () => {
  const frame = Object.assign(new Frame(new Uint8Array(8192)), { captured: 8192 });
  const indexesAfter = (mode) => {
    const queue = new FrameQueue(1e9, mode, 20 * MIB);
    for (let each = 0; each < 3000; each++) queue.offer(frame, true);
    const [first, second] = [queue.fetch(1e9, 1), queue.fetch(1e9, 1)];
    return [first.length, first[0].index, second.at(-1).index, queue.bytes];
  };
  expect(indexesAfter('fixed')).toEqual([2048, 1, 2560, 0]);
  expect(indexesAfter('cyclic')).toEqual([2048, 441, 3000, 0]);
});

testWithServer('push_remote reads only sound captures within --files', async () => {
  const file = scratch();
  const secret = file('files-not/secret.pcap', captureOf([udp()]));
  file('files/..good.pcap', captureOf([udp()]));
  file('files/empty.pcap', captureOf([]));
  file('files/long.pcap', captureOf([udp(), udp(9300)]));
  file('files/text.pcap', 'this is no capture at all');
  symlinkSync(secret, file('files/link.pcap'));
  symlinkSync(file('files-not'), file('files/folder'));
  symlinkSync('..good.pcap', file('files/inner.pcap'));
  const { call, finished, counters } = await startServer({ files: file('files') });
  const replay = (pcap_filename) => call('push_remote', { pcap_filename, ...REPLAY });
  for (const name of [
    secret,
    '../files-not/secret.pcap',
    'link.pcap',
    'folder/secret.pcap',
    '.',
    '',
    'a\0b',
    'missing',
  ])
    await expect(replay(name)).rejects.toThrow('-32000: there is no readable file');
  await expect(replay('empty.pcap')).rejects.toThrow('has no packets');
  await expect(replay('long.pcap')).rejects.toThrow('packet 2: found a frame of 9,300 bytes');
  await expect(replay('text.pcap')).rejects.toThrow('-32000: not a pcap');
  for (const name of ['inner.pcap', file('files/..good.pcap')]) {
    await replay(name);
    await finished();
  }
  expect((await counters(1)).ipackets).toBe(2);
});

testWithServer('no mutated request meets a bug, or ends the server', async () => {
  const file = scratch();
  file('one.pcap', captureOf([udp(), udp(100)]));
  const { request, exchange, send, notices } = await startServer({
    files: file(),
    speed: 0.01,
    impair: 'duplicate 5% corrupt 20%',
  });
  const mul = { type: 'pps', value: 1000, op: 'abs' };
  const program = [
    variable('a', 2, 'random', 80, 90),
    listed('b', 4, 'inc', [1, 2]),
    write('b'),
    { type: 'trim_pkt_size', name: 'a' },
    card(11),
  ];
  const calls = [
    ['add_stream', { stream_id: 1, stream: stream({ frame: udp(100), program, ...marks('stats') }) }],
    ['add_stream', { stream_id: 2, stream: stream(marks('latency', 2)) }],
    [
      'add_stream',
      { profile_id: 'b', stream_id: 3, stream: burst(5, { next_stream_id: 3, isg: 9, action_count: 2, flags: 0 }) },
    ],
    ['validate', { profile_id: 'b' }],
    ['start_traffic', { profile_id: 'b', mul, duration: 1, force: false, core_mask: 1, start_at_ts: 0 }],
    ['start_traffic', { mul, duration: -1, force: true }],
    [
      'capture',
      {
        command: 'start',
        tx: [0],
        rx: [1],
        limit: 9,
        mode: 'cyclic',
        filter: 'not (udp[8:2] & 3 = 1 or net 10.0.0.0/8)',
      },
    ],
    ['update_traffic', { mul: { ...mul, op: 'add' }, force: true }],
    ['update_streams', { mul, force: true, stream_ids: [1] }],
    ['pause_streams', { stream_ids: [1, 2] }],
    ['resume_streams', { stream_ids: [1] }],
    ['push_pkts', { pkts: [{ binary: udp().toString('base64'), use_port_dst_mac: true }], ipg_usec: 1 }],
    ['set_port_attr', { port_id: 2, attr: { link_status: { up: true } } }],
    ['set_l3', { port_id: 2, src_addr: '198.18.0.1', dst_addr: '198.18.0.2', resolved_mac: '02:00:00:00:00:01' }],
    ['set_vlan', { port_id: 2, vlan: [1] }],
    ['push_remote', { port_id: 3, pcap_filename: 'one.pcap', min_ipg_usec: 1, ...REPLAY }],
    ['get_pgid_stats', { pgids: [1, 2] }],
    ['get_stream', { stream_id: 1, get_pkt: true }],
    ['get_port_status', { profile_id: '*' }],
  ].map(([method, params]) => request(method, params));
  const tidy = [0, 3].flatMap((port_id) =>
    ['stop_traffic', 'remove_all_streams'].map((method) => request(method, { port_id, profile_id: '*' })),
  );
  const pathsIn = (value) =>
    typeof value === 'object'
      ? Object.keys(value).flatMap((key) => [[key], ...pathsIn(value[key]).map((path) => [key, ...path])])
      : [];
  const odd = fc.constantFrom(
    null,
    true,
    '',
    '*',
    '__proto__',
    [],
    [[]],
    {},
    0,
    -1,
    0.5,
    255,
    2 ** 32,
    1e300,
    1e-300,
    5e-324,
  );
  const replacements = fc.array(
    fc.tuple(fc.noBias(fc.constantFrom(...pathsIn(calls).filter((path) => path.length > 2))), odd),
    { maxLength: 12, size: 'max' },
  );
  const codes = new Set();
  const property = fc.asyncProperty(replacements, fc.option(mutations(5000), { freq: 2 }), async (changes, damage) => {
    const batch = structuredClone(calls);
    for (const [path, value] of changes)
      Object(path.slice(0, -1).reduce((at, key) => at?.[key], batch))[path.at(-1)] = structuredClone(value);
    const replies = [JSON.parse(await exchange(mutate(Buffer.from(JSON.stringify(batch)), damage ?? [])))].flat();
    for (const { error } of replies) codes.add(error?.code);
    const captures = (await send(request('capture', { command: 'status' }))).result;
    expect(
      errorsIn(
        await send([...tidy, ...captures.map(({ id }) => request('capture', { command: 'remove', capture_id: id }))]),
      ),
    ).toEqual([]);
    expect(errorsIn(replies.filter(({ error }) => error?.code === -32603))).toEqual([]);
  });
  await fc.assert(property, { seed: 25, numRuns: Number(process.env.BP_SIM_MUTATIONS ?? 100) });
  expect([...codes]).toEqual(expect.arrayContaining([undefined, -32700, -32602, -32000]));
  expect(notices.filter((message) => /bug|fault/.test(message))).toEqual([]);
});
