// The methods that read counters. None of them clears one.
import { sumOf } from '../../base/numbers.js';
import type { Parameter } from '../rpc/json.js';
import type { MethodTable, ServerState } from '../state.js';
import type { Card } from '../traffic/cards.js';
import type { Counter } from '../traffic/counter.js';
import type { Group } from '../traffic/groups.js';

/** The client reads these, which only TRex's stateful modes and its hardware fill. */
const ALWAYS_ZERO: readonly string[] = [
  ...['m_bw_per_core', 'm_rx_cpu_util', 'm_rx_core_pps', 'm_tx_cps', 'm_tx_expected_cps', 'm_tx_expected_pps'],
  ...['m_tx_expected_bps', 'm_total_alloc_error', 'm_total_queue_full', 'm_total_queue_drop', 'm_active_flows'],
  ...['m_open_flows', 'm_total_clients', 'm_total_servers', 'm_active_sockets', 'm_socket_util'],
  ...['m_total_nat_time_out', 'm_total_nat_time_out_wait_ack', 'm_total_nat_no_fid', 'm_total_nat_active'],
  ...['m_total_nat_syn_wait', 'm_total_nat_open', 'm_total_nat_learn_error'],
];
const BUFFER_SIZES: readonly string[] = ['64b', '128b', '256b', '512b', '1024b', '2048b', '4096b', '9kb'];
/** The free buffers of each size, and all of them. */
const BUFFERS: readonly number[] = [1024, 1024];
const NOT_SENDING: number = -1;

type Figure = 'packets' | 'bytes' | 'packetRate' | 'bitRate';

function extendedCounters({ sent, received }: Card): Record<string, number> {
  return {
    rx_good_packets: received.packets,
    tx_good_packets: sent.packets,
    rx_good_bytes: received.bytes,
    tx_good_bytes: sent.bytes,
  };
}

function globalCounters(_: Parameter, { engine }: ServerState): object {
  const total = (way: 'sent' | 'received', figure: Figure): number =>
    sumOf(engine.cards.all, (card) => card[way][figure]);
  const [use] = engine.use.history();
  return {
    ...{ m_total_tx_pkts: total('sent', 'packets'), m_total_rx_pkts: total('received', 'packets') },
    ...{ m_total_tx_bytes: total('sent', 'bytes'), m_total_rx_bytes: total('received', 'bytes') },
    ...{ m_tx_pps: total('sent', 'packetRate'), m_rx_pps: total('received', 'packetRate') },
    ...{ m_tx_bps: total('sent', 'bitRate'), m_rx_bps: total('received', 'bitRate') },
    m_rx_drop_bps: Math.max(0, total('sent', 'bitRate') - total('received', 'bitRate')),
    ...{ m_cpu_util: use, m_cpu_util_raw: use, m_platform_factor: 1 },
    ...Object.fromEntries(ALWAYS_ZERO.map((key) => [key, 0])),
  };
}

function flowCounters({ sent, received }: Group): object {
  const byPort = (counters: readonly Counter[], figure: Figure): Map<number, number> =>
    new Map(counters.map((counter, port) => [port, counter[figure]]));
  return {
    ...{ tp: byPort(sent, 'packets'), tb: byPort(sent, 'bytes') },
    ...{ rp: byPort(received, 'packets'), rb: byPort(received, 'bytes') },
    ...{ tps: byPort(sent, 'packetRate'), tbs: byPort(sent, 'bitRate') },
    ...{ rps: byPort(received, 'packetRate'), rbs: byPort(received, 'bitRate') },
  };
}

function groupCounters(params: Parameter, { engine }: ServerState): object {
  const { byId } = engine.cards.groups;
  const asked = params.get('pgids').items();
  const ids = asked.length > 0 ? new Set(asked.map((id) => id.integer())) : byId.keys();
  const groups = [...ids].flatMap((id) => byId.get(id) ?? []);
  const each = (value: (group: Group) => unknown): Map<number | string, unknown> =>
    new Map(groups.map((group) => [group.id, value(group)]));
  return {
    flow_stats: groups.length > 0 ? each(flowCounters) : null,
    latency: each(({ latency }) => latency?.report()).set('g', null),
    ver_id: groups.length > 0 ? each(({ version }) => version) : null,
  };
}

export const COUNTER_METHODS: MethodTable = {
  get_port_stats(params, server) {
    const { sent, received, port } = server.port(params).card;
    return {
      ...{ opackets: sent.packets, obytes: sent.bytes, ipackets: received.packets, ibytes: received.bytes },
      ...server.engine.medium.errorsOf(port),
      ...{ m_total_tx_pps: sent.packetRate, m_total_tx_bps: sent.bitRate },
      ...{ m_total_rx_pps: received.packetRate, m_total_rx_bps: received.bitRate },
      m_cpu_util: server.engine.use.history()[0],
    };
  },
  get_port_xstats_names: (params, server) => ({
    xstats_names: Object.keys(extendedCounters(server.port(params).card)),
  }),
  get_port_xstats_values: (params, server) => ({
    xstats_values: Object.values(extendedCounters(server.port(params).card)),
  }),
  get_global_stats: globalCounters,
  get_utilization(_, { engine: { ports, use } }) {
    const history = use.history().map(Math.round);
    const ids = ports.map(({ id, isSending }) => (isSending ? id : NOT_SENDING));
    return {
      cpu: ports.filter(({ id }) => id % 2 === 0).map(({ id }) => ({ history, ports: ids.slice(id, id + 2) })),
      mbuf_stats: { 'cpu-socket-0': new Map(BUFFER_SIZES.map((size) => [size, BUFFERS])) },
    };
  },
  get_active_pgids(_, { engine }) {
    const groups = [...engine.cards.groups.byId.values()].sort((a, b) => a.id - b.id);
    const idsOf = (wanted: Group['type']): number[] => groups.filter(({ type }) => type === wanted).map(({ id }) => id);
    return { ids: { flow_stats: idsOf('stats'), latency: idsOf('latency') } };
  },
  get_pgid_stats: groupCounters,
};
