// The keys of an ASTF profile, from which both its reader and its JSON Schema come. Commands are in programs.ts.
import { ipv4Address } from '../config/shapes/addresses.js';
import { documentOf, type Keys, mapping, type Section, type ValueOf } from '../config/shapes/mapping.js';
import { amount, flag, label, oneOf, parseFlag, whole } from '../config/shapes/scalars.js';
import { about, ignored, listOf, type Shape, scalar } from '../config/shapes/shape.js';
import { buffer } from './buffers.js';
import { anything, COUNT, command, microseconds, numeric } from './programs.js';

const BYTE: Shape<number> = numeric(whole(0, 0xff));
const PORT: Shape<number> = numeric(whole(0, 0xffff));
const BUFFER_SIZE: Shape<number> = numeric(whole(1, 2 ** 30));
const ADDRESS_BYTES: Shape<number[]> = listOf(BYTE, 16);
const NOT_ZERO: Shape<boolean> = scalar('0 or 1', { type: ['integer', 'boolean'] }, (text) =>
  /^\d+$/.test(text) ? Number(text) > 0 : parseFlag(text),
);

/** These only tune TRex's own stack. */
export const STACK_TUNABLES = {
  tcp: [
    ...['no_delay', 'no_delay_counter', 'delay_ack_msec', 'do_rfc1323', 'do_sack', 'do_ecn', 'cc_algo', 'rexmtthresh'],
    ...['reass_maxqlen', 'blackhole', 'keepinit', 'keepidle', 'keepintvl'],
  ],
  ip: ['dont_use_inbound_mac'],
  scheduler: ['accurate'],
} as const;

/** A mapping whose errors name a key with the mapping's own, as in `tcp.mss`. `accepted` keys take any value. */
function dotted<K extends Keys>(name: string, keys: K, accepted: readonly string[] = []): Shape<Section<K>> {
  const renamed = Object.entries(keys).map(([key, shape]): [string, Shape<unknown>] => [
    key,
    { ...shape, read: (node, _key, diagnostics) => shape.read(node, `${name}.${key}`, diagnostics) },
  ]);
  const others = accepted.map((key) => [key, about("No effect: it tunes TRex's own stack", anything)]);
  return mapping(Object.fromEntries([...renamed, ...others]) as K);
}

const tunables = mapping({
  tcp: dotted(
    'tcp',
    {
      mss: about('The MSS that this end announces and keeps to (default 1460)', numeric(whole(10, 9216))),
      rxbufsize: about('Its receive window in bytes (default 32768)', BUFFER_SIZE),
      txbufsize: about('The most bytes that it has sent and not had acknowledged (default 32768)', BUFFER_SIZE),
      initwnd: about('Its first congestion window in segments (default 10)', numeric(whole(1, 20))),
    },
    STACK_TUNABLES.tcp,
  ),
  ip: dotted(
    'ip',
    {
      ttl: about('The TTL or hop limit. More than 127 means 127', BYTE),
      tos: about('The TOS or traffic class. Its lowest bit is cleared', BYTE),
    },
    STACK_TUNABLES.ip,
  ),
  ipv6: dotted('ipv6', {
    enable: about("Makes the clients' connections IPv6", NOT_ZERO),
    src_msb: about("The first twelve are the upper bytes of the client's address", ADDRESS_BYTES),
    dst_msb: about("The first twelve are the upper bytes of the server's address", ADDRESS_BYTES),
  }),
  scheduler: dotted(
    'scheduler',
    { rampup_sec: about('The rate rises in steps for so many seconds', numeric(whole(3, 60_000))) },
    STACK_TUNABLES.scheduler,
  ),
});

const pool = mapping(
  {
    dir: about('c for clients, or s for servers', oneOf(['c', 's'])),
    ip_start: ipv4Address,
    ip_end: ipv4Address,
    ip_offset: about('What each further port pair adds to the addresses', ipv4Address),
    distribution: about('All three take the addresses in turn', oneOf(['seq', 'rand', 'normal'])),
    per_core_distribution: about("seq cuts the pool among one pair's threads only", oneOf(['default', 'seq'])),
  },
  ['dir', 'ip_start', 'ip_end', 'ip_offset', 'distribution'],
);

const addon: Shape<never> = {
  expected: 'nothing',
  schema: { description: 'Refused: it names a protocol that is built into TRex', not: {} },
  read: (node, _key, diagnostics) =>
    diagnostics.error(node.location, 'addon names a protocol that is built into TRex; write it as commands'),
};

const program = mapping(
  {
    commands: listOf(command),
    stream: about('false makes it a UDP program', flag),
    addon,
  },
  ['commands'],
);

const poolChoice = mapping({ index: about('An index into ip_gen_dist_list', COUNT) }, ['index']);
const programIndex: Shape<number> = about('An index into program_list', COUNT);

const clientTemplate = mapping(
  {
    program_index: programIndex,
    port: about("The server's port", PORT),
    ip_gen: mapping({ dist_client: poolChoice, dist_server: poolChoice }, ['dist_client', 'dist_server']),
    cps: about('Connections a second. Without it, the template is never drawn', numeric(amount('a rate'))),
    limit: about('How many connections it starts in all', COUNT),
    cont: about('The limit is on the connections that are open at once', flag),
    glob_info: tunables,
    cluster: ignored('TRex does not use it either'),
    core_base: ignored('the first threads get the extra connections of a limit'),
  },
  ['program_index', 'port', 'ip_gen'],
);

const rule = mapping(
  {
    port: about('The destination port', PORT),
    ip_start: about('The lowest destination address', ipv4Address),
    ip_end: about('The highest destination address', ipv4Address),
    l7_map: dotted('l7_map', {
      offset: about("Places in the client's first segment or datagram", listOf(BYTE)),
      mask: about('The bits that count at each (default 255)', listOf(BYTE)),
      value: about("What they must be (default: as in the client program's first buffer)", listOf(BYTE)),
    }),
  },
  ['port'],
);

const serverTemplate = mapping(
  {
    program_index: programIndex,
    assoc: about('The calls that this server takes. Only the first rule counts', listOf(rule)),
    glob_info: tunables,
  },
  ['program_index', 'assoc'],
);

const template = mapping(
  {
    client_template: clientTemplate,
    server_template: serverTemplate,
    tg_id: about('Its group: 1 for the first of tg_names, and 0 for none', COUNT),
  },
  ['client_template', 'server_template'],
);

const profile = mapping(
  {
    buf_list: about('The buffers that programs send', listOf(buffer)),
    program_list: listOf(program),
    ip_gen_dist_list: about('The address pools', listOf(pool)),
    templates: listOf(template),
    c_glob_info: about('Tunables for all clients', tunables),
    s_glob_info: about('Tunables for all servers', tunables),
    tg_names: about('The names of template groups', listOf(label)),
    rtt: about('The round trip without a device (default 10 ms)', microseconds),
  },
  ['buf_list', 'program_list', 'ip_gen_dist_list', 'templates'],
);

export type StatedProfile = ValueOf<typeof profile>;
export type StatedTemplate = ValueOf<typeof template>;
export type StatedTunables = ValueOf<typeof tunables>;
export type StatedPool = ValueOf<typeof pool>;
export type StatedRule = ValueOf<typeof rule>;

export const astfDocument: Shape<StatedProfile> = documentOf(profile);
