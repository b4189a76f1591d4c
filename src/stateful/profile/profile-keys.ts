// Every key of a profile. The parser and the JSON Schema both come from here.

import { MICROSECOND, SECOND } from '../../base/time-span.js';
import { addressBlock, ipv4Address, ipv6Prefix } from '../../config/shapes/addresses.js';
import { documentOf, mapping, type ValueOf } from '../../config/shapes/mapping.js';
import {
  amount,
  between,
  doubtingThousands,
  fileName,
  flag,
  label,
  oneOf,
  parseFlag,
  timeIn,
  vlanId,
  whole,
} from '../../config/shapes/scalars.js';
import { about, ignored, listOf, type Shape, scalar } from '../../config/shapes/shape.js';
import type { OtherFile } from '../../config/yaml/diagnostics.js';
import { PROFILE_COPY_KEYS, TEMPLATE_COPY_KEYS } from './copies.js';
import { PLUGINS } from './plugin-names.js';
import type { MacOverride } from './profile.js';
import { REACT_KEYS } from './reacting.js';
import { replaceRule } from './replace-rules.js';
import { PROFILE_TIMING_KEYS, TEMPLATE_TIMING_KEYS } from './timing.js';
import { statedValues } from './value-lists.js';

const seconds: Shape<number> = timeIn(SECOND, 'a number of seconds');
const microseconds: Shape<number> = doubtingThousands(timeIn(MICROSECOND, 'a number of microseconds'));
const legacy: Shape<true> = ignored('it is a legacy key of TRex');

const POOL_SETTINGS = {
  distribution: about('How the next address is picked', oneOf(['seq', 'random', 'normal'])),
  dual_port_mask: about('Added to the addresses once for each further port pair', ipv4Address),
  split_to_ports: about('Give each port pair a slice of its own', flag),
  tcp_aging: about('Seconds before a freed TCP port is used again', seconds),
  udp_aging: about('Seconds before any other freed port is used again', seconds),
  clients_per_gb: legacy,
  min_clients: legacy,
  track_ports: legacy,
};

const poolShare = mapping(
  { name: about('Another pool', label), probability: about('Its weight', amount('a weight')) },
  ['name', 'probability'],
);

const pool = mapping(
  {
    name: about('What templates call this pool', label),
    ip_start: about('The first address', ipv4Address),
    ip_end: about('The last address', ipv4Address),
    addresses: about('CIDR blocks, ranges and single addresses', listOf(addressBlock)),
    pools_list: about('A weighted mix of other pools', listOf(poolShare)),
    ...POOL_SETTINGS,
  },
  ['name'],
);

const generator = mapping({
  clients_start: about('The first client of the default pool', ipv4Address),
  clients_end: about('The last client of the default pool', ipv4Address),
  servers_start: about('The first server of the default pool', ipv4Address),
  servers_end: about('The last server of the default pool', ipv4Address),
  ...POOL_SETTINGS,
  generator_clients: about('Named client pools', listOf(pool)),
  generator_servers: about('Named server pools', listOf(pool)),
});

const payloadRule = mapping(
  {
    pkt_id: about('The packet, from 0', whole(0)),
    pyld_offset: about('The first payload byte, from 0', whole(0)),
    type: about("0 for random words, 1 for the client's address", whole(0, 1)),
    len: about('How many 32-bit words', whole(1)),
    mask: about('ANDed with each word, read as little-endian', whole(0)),
  },
  ['pkt_id', 'pyld_offset'],
);

const template = mapping(
  {
    name: about('The capture file', fileName),
    index: about('The index that import wrote: each session of the capture is a template with these keys', {
      ...fileName,
      expected: "an index file's path",
    }),
    cps: about('Flows started a second', amount('a number of flows a second')),
    ipg: about('Microseconds until a next packet in the same direction', microseconds),
    rtt: about('Microseconds until a next packet in the other direction', microseconds),
    w: about('Consecutive flows that share one client and server', whole(1)),
    limit: about('Start only this many flows, then repeat them', whole(0)),
    ...TEMPLATE_TIMING_KEYS,
    cap_ipg: about("Overrides the profile's cap_ipg", flag),
    server_addr: about('The fixed server, with one_app_server', ipv4Address),
    one_app_server: about('Use server_addr for every flow', flag),
    client_pool: about('A pool of generator_clients', label),
    server_pool: about('A pool of generator_servers', label),
    keep_src_port: about("Keep the capture's client port", flag),
    server_port: about('The end that has this port in the capture is the server', whole(0, 0xffff)),
    multi_flow_enabled: about('Take the roles of conversations from flows_dirs', flag),
    flows_dirs: about('For each conversation, 0 if the client began it and 1 if the server did', listOf(whole(0, 1))),
    ip_header_offset: about("The inner IP header's offset in a tunnelled frame", whole(0, 0xffff)),
    max_ip_tunnels: about('How many pairs of outer addresses', whole(1)),
    plugin_id: about('1 RTSP, 2 SIP, 3 payload words, 4 HTTP, 5 DHCP', whole(0, 5)),
    plugin: about('The protocol whose payload follows each flow', oneOf(PLUGINS)),
    media_ports: about(
      'With pairs, each RTP stream has an even port and its RTCP the next',
      oneOf(['consecutive', 'pairs']),
    ),
    replace: about('Text in the payload that changes with each flow', listOf(replaceRule)),
    dyn_pyload: about('Payload words that change with each flow', listOf(payloadRule)),
    vlan: about(
      'VLAN tags for this template',
      mapping({ client: about("On the client's packets", vlanId), server: about("On the server's packets", vlanId) }),
    ),
    ...TEMPLATE_COPY_KEYS,
    ...REACT_KEYS,
    wlength: legacy,
  },
  ['name', 'cps'],
);

function parseMacOverride(text: string): MacOverride | undefined {
  if (text === '1') return 'address-last';
  if (text === '2') return 'both-ends';
  const isOn = parseFlag(text);
  if (isOn === undefined) return undefined;
  return isOn ? 'address-first' : 'off';
}

const profile = mapping(
  {
    duration: about('Seconds during which flows start', seconds),
    ...PROFILE_TIMING_KEYS,
    generator: about('Address pools', generator),
    cap_info: about('The templates', listOf(template)),
    values: about('For replace: by name, a list or a file of lines that flows take in turn', statedValues),
    cap_ipg: about('Take the gaps between packets from the captures', flag),
    cap_ipg_min: about('Captured gaps below this many microseconds become cap_override_ipg', microseconds),
    cap_override_ipg: about('Microseconds that replace short captured gaps, or ipg and rtt', microseconds),
    vlan: about(
      'Tag flows, and balance them over both ports',
      mapping({
        enable: about('Switches the tags on', flag),
        vlan0: about('For even client addresses', vlanId),
        vlan1: about('For odd client addresses', vlanId),
      }),
    ),
    mac_override_by_ip: about(
      'Derive MAC addresses from IP addresses',
      scalar('true, false, 1 or 2', { anyOf: [flag.schema, { const: 2 }] }, parseMacOverride),
    ),
    ...PROFILE_COPY_KEYS,
    ...REACT_KEYS,
    src_ipv6: about("The upper 96 bits of clients' IPv6 addresses", ipv6Prefix),
    dst_ipv6: about("The upper 96 bits of servers' IPv6 addresses", ipv6Prefix),
    tw: about(
      'The timer wheels of --compat v3',
      mapping({
        buckets: about('Slots in each wheel', whole(16, 1 << 20)),
        levels: ignored('there are always two wheels'),
        bucket_time_usec: about('Microseconds for each slot', between('a number of microseconds', 0.1, 1e6)),
      }),
    ),
    mac: legacy,
    wlength: legacy,
    one_app_server: ignored('it counts only within a template'),
    clients_per_gb: legacy,
    min_clients: legacy,
    track_ports: legacy,
  },
  ['generator', 'cap_info'],
);

export type PoolSection = ValueOf<typeof pool>;
export type GeneratorSection = ValueOf<typeof generator>;
export type PayloadRuleSection = ValueOf<typeof payloadRule>;
export type TemplateSection = ValueOf<typeof template>;
export type ProfileSection = ValueOf<typeof profile>;

export const profileDocument: Shape<ProfileSection> = documentOf(profile);

export const PROFILE_FILE: OtherFile = { name: 'the profile, given with -f', schema: profileDocument.schema };
