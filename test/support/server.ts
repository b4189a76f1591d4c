// A server on free loopback ports, and a client that speaks as TRex's does.
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished, test } from 'vitest';
import { serve } from '../../src/index.js';

const zeromq = await import('zeromq').catch(() => undefined);

/** It skips without the optional package, except in CI, where it fails. */
export const testWithServer = test.skipIf(!process.env.CI && !zeromq);

const SESSION = 7;

/** Connects, and acquires every port. Each method's `port_id` is 0 unless it is given. */
export async function connect(address) {
  const socket = new zeromq.Request({ linger: 0, receiveTimeout: 60_000 });
  onTestFinished(() => socket.close());
  socket.connect(address);
  const exchange = async (message) => {
    await socket.send(message);
    return (await socket.receive())[0];
  };
  const handlers = [];
  let api_h = '';
  const request = (method, params = {}) => {
    const { port_id = 0 } = params;
    return { jsonrpc: '2.0', id: 1, method, params: { api_h, port_id, handler: handlers[port_id], ...params } };
  };
  const send = async (requests) => JSON.parse(await exchange(JSON.stringify(requests)));
  const call = async (method, params?) => {
    const { result, error } = await send(request(method, params));
    if (error) throw new Error(`${error.code}: ${error.specific_err ?? error.message}`);
    return result;
  };
  ({ api_h } = await call('api_sync_v2', { name: 'STL', major: 5, minor: 1 }));
  for (const { index } of (await call('get_system_info')).ports)
    handlers[index] = await call('acquire', { port_id: index, user: 'test', session_id: SESSION, force: true });
  const events = async () => (await call('get_async_events', { session_id: SESSION })).data;
  await events();

  const client = {
    ...{ socket, exchange, request, send, call, events },
    async add(streams, params = {}) {
      for (const [index, stream] of streams.entries())
        await call('add_stream', { stream_id: index + 1, stream, ...params });
    },
    start: (params = {}) =>
      call('start_traffic', { mul: { type: 'raw', value: 1, op: 'abs' }, duration: -1, force: true, ...params }),
    /** Waits until so many ports have finished by themselves, and gives the types of all events until then. */
    async finished(ports = 1) {
      const types = [];
      while (types.filter((type) => type === 4).length < ports) {
        await sleep(5);
        types.push(...(await events()).map(({ type }) => type));
      }
      return types;
    },
    /** Lets so many seconds pass on the server's clock. */
    async pass(seconds) {
      const end = (await call('ping')).ts + seconds;
      while ((await call('ping')).ts < end) await sleep(2);
    },
    counters: (port_id) => call('get_port_stats', { port_id }),
    /** Starts a capture of what port 1 receives. The result fetches it. */
    async capture(params = {}) {
      const { capture_id } = await call('capture', {
        command: 'start',
        tx: [],
        rx: [1],
        limit: 1e6,
        mode: 'fixed',
        ...params,
      });
      return async () =>
        (await call('capture', { command: 'fetch', capture_id, pkt_limit: 1e6 })).pkts.map((packet) => ({
          ...packet,
          frame: Buffer.from(packet.binary, 'base64'),
        }));
    },
    push: (frames, params = {}) =>
      call('push_pkts', { pkts: frames.map((frame) => ({ binary: frame.toString('base64') })), ...params }),
  };
  return client;
}

/** Time runs 100 times as fast as the wall's, unless `speed` is given. */
export async function startServer(options = {}) {
  const notices = [];
  const abort = new AbortController();
  const onNotice = ({ message }) => notices.push(message);
  const server = await serve({ rpcPort: 0, publishPort: 0, speed: 100, onNotice, signal: abort.signal, ...options });
  onTestFinished(() => abort.abort());
  return { ...(await connect(server.rpcAddress)), server, notices, abort: () => abort.abort() };
}
