// Small ASTF profiles, and their runs as lists of packets and connections.
import { loadProfile, packets } from '../../src/index.js';
import { dissect } from '../support/frames.js';
import { all } from '../support/run.js';

export const pool = (dir, ip_start, ip_end, more = {}) => ({
  ...{ dir, ip_start, ip_end, ip_offset: '0.0.1.0', distribution: 'seq' },
  ...more,
});
export const POOLS = [pool('c', '198.18.0.1', '198.18.0.7'), pool('s', '198.19.0.1', '198.19.0.5')];
const BUFFERS = [{ text: 'ask' }, { text: 'answer' }, { size: 5000 }, ''];
export const [ASK, ANSWER, LONG, EMPTY] = BUFFERS.keys();

export const tx = (buf_index) => ({ name: 'tx', buf_index });
export const rx = (min_bytes, clear?) => ({ name: 'rx', min_bytes, clear });
export const txMsg = (buf_index) => ({ name: 'tx_msg', buf_index });
export const rxMsg = (min_pkts) => ({ name: 'rx_msg', min_pkts });
export const delay = (usec) => ({ name: 'delay', usec });
export const UDP = { stream: false, client: [txMsg(ASK), rxMsg(1)], server: [rxMsg(1), txMsg(ANSWER)] };

/** Each template has its two programs, the keys of its client, and those of its `rule` and its server's tunables. */
export function astf(templates, top = {}) {
  const list = [templates].flat();
  return {
    buf_list: BUFFERS,
    program_list: list.flatMap(({ client = [tx(ASK), rx(6)], server = [rx(3), tx(ANSWER)], stream }) =>
      [client, server].map((commands) => ({ commands, stream })),
    ),
    ip_gen_dist_list: POOLS,
    templates: list.map(({ client, server, stream, rule, serverInfo, tg_id, ...keys }, index) => ({
      client_template: {
        ...{ program_index: 2 * index, port: 80 + index, cps: 1 },
        ip_gen: { dist_client: { index: 0 }, dist_server: { index: 1 } },
        ...keys,
      },
      server_template: {
        program_index: 2 * index + 1,
        assoc: [{ port: keys.port ?? 80 + index, ...rule }],
        glob_info: serverInfo,
      },
      tg_id,
    })),
    ...top,
  };
}

export const FLAG = { fin: 1, reset: 4 };

/** Returns the packets, the connections in the order of their starts, and the notices' messages. */
export async function simulateAstf(templates, top = {}, options = {}) {
  const notices = [];
  const profile = await loadProfile(astf(templates, top));
  const onNotice = ({ message }) => notices.push(message);
  const byTuple = new Map();
  const sent = (await all(packets({ profile, duration: 1, onNotice, ...options }))).map(({ time, port, frame }) => {
    const parts = dissect(Buffer.from(frame));
    const fromClient = port % 2 === 0;
    const [client, server] = fromClient ? [parts.source, parts.destination] : [parts.destination, parts.source];
    const [clientPort, serverPort] = fromClient ? parts.ports : parts.ports.toReversed();
    const packet = {
      ...parts,
      frame: Buffer.from(frame),
      time,
      port,
      fromClient,
      flags: parts.protocol === 6 ? parts.body[13] : 0,
    };
    const key = [client, clientPort, server, serverPort].join();
    if (!byTuple.has(key)) byTuple.set(key, { start: time, client, clientPort, server, serverPort, sent: [] });
    byTuple.get(key).sent.push(packet);
    return packet;
  });
  return { sent, connections: [...byTuple.values()], notices };
}

/** All that one side sent. */
export const said = ({ sent }, fromClient) =>
  Buffer.concat(sent.filter((packet) => packet.fromClient === fromClient).map(({ payload }) => payload));
