// The keys that TRex 3.08 reads. A key that is not here is bp-sim's alone, so a new one needs no entry.

/** The spellings that TRex reads for a value, or for each item of a list. */
export type Spelling = 'text' | 'word' | 'whole' | 'number' | 'flag' | 'flag or whole' | 'words' | 'path' | 'seconds';

export interface TrexMapping {
  readonly keys: Readonly<Record<string, Spelling | TrexMapping>>;
  readonly required?: readonly string[];
}

const POOL_SETTINGS: TrexMapping['keys'] = {
  distribution: 'word',
  dual_port_mask: 'text',
  split_to_ports: 'flag or whole',
  tcp_aging: 'seconds',
  udp_aging: 'seconds',
  clients_per_gb: 'text',
  min_clients: 'text',
  track_ports: 'text',
};

const POOL: TrexMapping = {
  keys: {
    name: 'text',
    ip_start: 'text',
    ip_end: 'text',
    pools_list: { keys: { name: 'text', probability: 'number' } },
    ...POOL_SETTINGS,
  },
};

const DEFAULT_POOLS = {
  clients_start: 'text',
  clients_end: 'text',
  servers_start: 'text',
  servers_end: 'text',
} as const;

const TEMPLATE: TrexMapping = {
  required: ['name', 'cps', 'ipg', 'rtt', 'w'],
  keys: {
    name: 'path',
    cps: 'number',
    ipg: 'number',
    rtt: 'number',
    w: 'whole',
    limit: 'whole',
    server_addr: 'text',
    one_app_server: 'flag',
    client_pool: 'text',
    server_pool: 'text',
    keep_src_port: 'flag',
    multi_flow_enabled: 'flag',
    flows_dirs: 'whole',
    ip_header_offset: 'whole',
    max_ip_tunnels: 'whole',
    plugin_id: 'whole',
    dyn_pyload: { keys: { pkt_id: 'whole', pyld_offset: 'whole', type: 'whole', len: 'whole', mask: 'whole' } },
    wlength: 'text',
  },
};

export const TREX_PROFILE: TrexMapping = {
  keys: {
    duration: 'number',
    generator: {
      required: ['distribution', ...Object.keys(DEFAULT_POOLS)],
      keys: { ...DEFAULT_POOLS, ...POOL_SETTINGS, generator_clients: POOL, generator_servers: POOL },
    },
    cap_info: TEMPLATE,
    cap_ipg: 'flag',
    cap_ipg_min: 'number',
    cap_override_ipg: 'number',
    vlan: { keys: { enable: 'flag or whole', vlan0: 'whole', vlan1: 'whole' } },
    mac_override_by_ip: 'flag or whole',
    src_ipv6: 'words',
    dst_ipv6: 'words',
    tw: { keys: { buckets: 'whole', levels: 'text', bucket_time_usec: 'number' } },
    mac: 'text',
    wlength: 'text',
    one_app_server: 'text',
    clients_per_gb: 'text',
    min_clients: 'text',
    track_ports: 'text',
  },
};
