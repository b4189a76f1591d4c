// The method `capture` with its commands, and the methods of the receive queue.
import { quoted } from '../../base/wording.js';
import { CAPTURE_MODES, type Capture, FrameQueue } from '../captures/captures.js';
import { readFilter } from '../captures/filter.js';
import { SERVER_LIMITS } from '../limits.js';
import type { Port } from '../port.js';
import { refuseCall } from '../rpc/errors.js';
import type { Parameter } from '../rpc/json.js';
import type { MethodTable, ServerState } from '../state.js';

function captureOf(params: Parameter, { engine }: ServerState): Capture {
  const id = params.get('capture_id').integer();
  return engine.cards.captures.byId.get(id) ?? refuseCall(`there is no capture with the id ${id}`);
}

function countIn(value: Parameter): number {
  return value.whole(0, Infinity);
}

const COMMANDS: MethodTable = {
  start(params, server) {
    const { now, cards } = server.engine;
    const [tx, rx] = ['tx', 'rx'].map((key) =>
      params
        .get(key)
        .items()
        .reduce((mask, port) => mask | (1 << server.portAt(port).id), 0),
    );
    const [limit, mode] = [countIn(params.get('limit')), params.get('mode').choice(CAPTURE_MODES)];
    const filter = readFilter(params.find('filter')?.text() ?? '');
    if (params.find('endpoint')?.text()) refuseCall('bp-sim does not support endpoint');
    const frames = new FrameQueue(limit, mode, SERVER_LIMITS.captureBytes);
    return { capture_id: cards.captures.start({ tx, rx, filter, frames, startedAt: now }).id, start_ts: now };
  },
  stop(params, server) {
    const capture = captureOf(params, server);
    server.engine.cards.captures.stop(capture);
    return { pkt_count: capture.frames.count, endpoint: '' };
  },
  fetch(params, server) {
    const [most, snapLength] = [countIn(params.get('pkt_limit')), params.find('snaplen')?.whole()];
    const { frames, startedAt } = captureOf(params, server);
    return { pkts: frames.fetch(most, snapLength || undefined), pending: frames.count, start_ts: startedAt };
  },
  remove: (params, server) => server.engine.cards.captures.remove(captureOf(params, server)),
  status(_, { engine }) {
    const { byId, active } = engine.cards.captures;
    return Array.from(byId.values(), (capture) => {
      const { id, tx, rx, filter } = capture;
      const { mode, limit, count, bytes, matched, fetched } = capture.frames;
      const state = active.includes(capture) ? 'ACTIVE' : 'STOPPED';
      return { id, state, mode, limit, count, bytes, matched, fetched, filter: { bpf: filter.text, tx, rx } };
    });
  },
};

function requireService({ id, takesAll }: Port): void {
  if (!takesAll) refuseCall(`the receive queue of port ${id} needs service mode; turn that on first`);
}

export const CAPTURE_METHODS: MethodTable = {
  capture: (params, server) => COMMANDS[params.get('command').choice(Object.keys(COMMANDS))](params, server),
  set_rx_feature(params, server) {
    const port = server.port(params);
    const type = params.get('type').text();
    if (type !== 'queue') refuseCall(`bp-sim does not support the type ${quoted(type)}, but only queue`);
    const size = params.get('enabled').flag() ? countIn(params.get('size')) : undefined;
    if (size !== undefined) requireService(port);
    port.card.receiveQueue =
      size === undefined ? undefined : new FrameQueue(size, 'cyclic', SERVER_LIMITS.receiveQueueBytes);
  },
  get_rx_queue_pkts(params, server) {
    const port = server.port(params);
    requireService(port);
    const packets = port.card.receiveQueue?.fetch(Infinity) ?? [];
    return { pkts: packets.map((packet) => ({ ...packet, origin: 'NONE', port: -1, index: 0 })) };
  },
};
