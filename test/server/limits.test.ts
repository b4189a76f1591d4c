// The limits on time, timers, warnings and frames. Those that take long to reach are lowered for their test.
import { expect, onTestFinished, test, vi } from 'vitest';
import { LIMITS } from '../../src/base/limits.js';
import { readFilter } from '../../src/server/captures/filter.js';
import { SERVER_LIMITS } from '../../src/server/limits.js';
import { answerMessage } from '../../src/server/rpc/messages.js';
import { startServer, testWithServer } from '../support/server.js';
import { burst, stream, udp } from '../support/streams.js';

function lower(limits, name, value) {
  const before = limits[name];
  limits[name] = value;
  onTestFinished(() => {
    limits[name] = before;
  });
}

test('after 10 s of work the rest of a batch is refused, and not carried out', async () => {
  let elapsed = 0;
  const now = vi.spyOn(performance, 'now').mockImplementation(() => elapsed);
  const dispatcher = { methodNamed: () => () => (elapsed += 4000), onFault: () => {} };
  const calls = [1, 2, 3, 4, 5].map((id) => ({ jsonrpc: '2.0', id, method: 'slow' }));
  const reply = await answerMessage([Buffer.from(JSON.stringify(calls))], dispatcher).finally(() => now.mockRestore());
  const error = { code: -32603, message: expect.stringContaining('10 s of work') };
  expect(JSON.parse(reply)).toMatchObject([
    ...[4000, 8000, 12_000].map((result) => ({ result })),
    ...[4, 5].map((id) => ({ id, error })),
  ]);
  expect(elapsed).toBe(12_000);
});

testWithServer('too many changes at one moment are refused until time has passed, but a stop is not', async () => {
  lower(SERVER_LIMITS, 'staleTimers', 5);
  const { add, start, send, request, pass } = await startServer();
  await add([stream({ mode: { pps: 1 } })]);
  await start();
  const update = request('update_traffic', { mul: { type: 'raw', value: 2 }, force: false });
  const replies = await send([...new Array(6).fill(update), request('stop_traffic')]);
  expect(replies.map(({ error }) => error?.specific_err)).toEqual([
    ...new Array(5).fill(undefined),
    expect.stringContaining('changed too often'),
    undefined,
  ]);
  await pass(1.1);
  expect(await start()).toMatchObject({ multiplier: 1 });
});

testWithServer('warnings about streams end after 100, and a note says so', async () => {
  const { send, request, notices } = await startServer();
  const adding = (_, id) => request('add_stream', { stream_id: id, stream: stream({ [`odd${id}`]: 1 }) });
  const replies = await send(Array.from({ length: 120 }, adding));
  expect(replies.filter(({ error }) => error)).toEqual([]);
  expect(notices.slice(99)).toEqual([
    expect.stringContaining('"odd99"'),
    'that makes 100 warnings, and further ones are left out',
  ]);
});

test('a filter may have 4,096 characters', () => {
  const longest = `${'ip or '.repeat(682)}arp `;
  expect(readFilter(longest).text).toHaveLength(4096);
  expect(() => readFilter(`${longest} `)).toThrow(
    expect.objectContaining({ code: -32602, detail: expect.stringContaining('longer than 4,096 characters') }),
  );
});

testWithServer('a receive queue counts as full at 16 MiB', async () => {
  const { add, start, finished, call } = await startServer();
  const port_id = 1;
  await call('service', { port_id, enabled: true });
  await call('set_rx_feature', { port_id, type: 'queue', enabled: true, size: 1e9 });
  await add([burst(2100, { frame: udp(8192), mode: { pps: 1e5 } })]);
  await start();
  await finished();
  expect((await call('get_port_status', { port_id })).rx_info.queue).toEqual({
    is_active: true,
    size: 1e9,
    count: 2048,
  });
});

testWithServer('a device at its bound ends the traffic of every port, and serves again once it is empty', async () => {
  lower(LIMITS, 'devicePackets', 500);
  const { add, start, finished, counters, call, pass, notices } = await startServer({ impair: 'delay 1s' });
  await add([stream({ mode: { pps: 1 } })], { port_id: 2 });
  await start({ port_id: 2 });
  await add([stream({ mode: { pps: 1e4 } })]);
  await start();
  expect(await finished(2)).toEqual([10, 0, 10, 0, 7, 7, 14, 4, 14, 4]);
  expect(notices).toEqual([expect.stringContaining('more than the limit of 500 packets')]);

  await pass(1.1);
  const before = (await counters(1)).ipackets;
  await call('remove_all_streams');
  await add([burst(400)]);
  await start();
  expect(await finished()).toEqual([10, 0, 14, 4]);
  expect((await counters(1)).ipackets - before).toBe(400);
});

testWithServer('the room of frames that have left the device serves frames of another size', async () => {
  lower(LIMITS, 'deviceBytes', 2 ** 22);
  const { add, start, finished, counters, pass } = await startServer({ impair: 'delay 1s' });
  await add([stream({ frame: udp(9000), mode: { pps: 1e4 } })]);
  await start();
  expect(await finished()).toEqual([10, 0, 7, 14, 4]);
  await pass(1.1);
  await add([burst(10)], { port_id: 2 });
  await start({ port_id: 2 });
  expect(await finished()).toEqual([10, 0, 14, 4]);
  expect((await counters(3)).ipackets).toBe(10);
});

testWithServer('an absurd forced rate leaves the counters exact for later traffic', async () => {
  const { add, start, call, push, counters } = await startServer();
  await add([stream({ mode: { pps: 1e6 } })]);
  await start({ mul: { type: 'raw', value: 1e12 } });
  await call('stop_traffic');
  const before = await counters(1);
  await push([udp(61)]);
  const after = await counters(1);
  expect(before.ipackets).toBeGreaterThan(0);
  expect([after.ipackets - before.ipackets, after.ibytes - before.ibytes]).toEqual([1, 65]);
});
