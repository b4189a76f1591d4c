// The methods by which a client connects, hears events, owns ports and ends the server.
import { hostname } from 'node:os';
import { packageVersion } from '../../base/package-files.js';
import { inSeconds } from '../../base/wording.js';
import { COUNTERS } from '../../probes/receiver/stream-groups.js';
import { LINE_RATE } from '../../streams/schedule/rates.js';
import { macText } from '../../wire/address-text.js';
import { EVENT } from '../events.js';
import { CODE, RpcError, refuseCall } from '../rpc/errors.js';
import type { Parameter } from '../rpc/json.js';
import type { MethodTable, ServerState } from '../state.js';
import type { Card } from '../traffic/cards.js';

/** The server speaks the stateless API of this release of TRex. */
const API = { name: 'STL', major: 5, minor: 1, release: 'v3.08' } as const;
const OLD_API_NAME: string = 'core';

function requireApi(name: string, expectedName: string, version: Parameter): void {
  const [major, minor] = [version.get('major').integer(), version.get('minor').integer()];
  if (name === expectedName && major === API.major && minor <= API.minor) return;
  const own = `${expectedName} ${API.major}.${API.minor}`;
  refuseCall(
    `the client has the API ${name} ${major}.${minor}, and the server ${own}; use TRex's stateless client 3.08`,
  );
}

function describeCard({ port, facts }: Card): object {
  return {
    ...{ index: port, driver: 'net_bpsim', description: facts.description, pci_addr: 'N/A', numa: 0 },
    ...{ hw_mac: macText(facts.mac), stack: 'legacy', cores: [port >> 1], supp_speeds: [LINE_RATE / 1e6] },
    rx: { caps: ['flow_stats', 'latency', 'rx_bytes'], counters: COUNTERS },
    ...{ is_virtual: true, is_prom_supported: true, is_link_supported: true, is_fc_supported: false },
    ...{ is_led_supported: false, is_vxlan_supported: false, is_ieee1588_supported: false },
  };
}

function acquire(params: Parameter, server: ServerState): string {
  const port = server.port(params);
  const [user, session] = [params.get('user').name(), params.get('session_id').whole()];
  const force = params.get('force').flag();
  const { owner } = port;
  if (owner && !force && owner.user !== user) refuseCall(`port is already taken by '${owner.user}'`);
  if (owner && !force && owner.session !== session)
    refuseCall(`port is already owned by another session of '${owner.user}'`);
  port.owner = owner && !force ? owner : { user, session, handler: server.newHandler() };
  port.send(EVENT.acquired, { who: user, session_id: session, force: force && owner !== undefined });
  server.events.subscribe(session);
  return port.owner.handler;
}

/** These need no `api_h`. */
export const OPEN_METHODS: MethodTable = {
  api_sync_v2(params, { apiToken }) {
    requireApi(params.get('name').text(), API.name, params);
    return { api_h: apiToken };
  },
  api_sync(params, { apiToken }) {
    const versions = params.get('api_vers');
    const [version, other] = versions.items();
    if (!version || other) versions.reject('a list of one version');
    requireApi(version.get('type').text(), OLD_API_NAME, version);
    return { api_vers: [{ type: OLD_API_NAME, api_h: apiToken }] };
  },
  ping: (_, { engine }) => ({ ts: engine.now }),
  get_version: () => ({
    ...{ mode: API.name, version: API.release, build_date: 'N/A', build_time: 'N/A' },
    built_by: `bp-sim ${packageVersion()}`,
  }),
};

export const SESSION_METHODS: MethodTable = {
  get_system_info: (_, { engine: { cards, now } }) => ({
    ...{ hostname: hostname(), uptime: inSeconds(Math.floor(now)), core_type: 'bp-sim' },
    ...{ port_count: cards.all.length, dp_core_count: cards.all.length / 2, dp_core_count_per_port: 1 },
    ...{ is_multiqueue_mode: false, advanced_per_stream_stats: true, ports: cards.all.map(describeCard) },
  }),
  get_tpg_status(params, server) {
    if (params.find('port_id')) server.port(params);
    return { enabled: false, data: { acquired_ports: [], rx_ports: [], username: '-', num_tpgids: 0, num_tags: 0 } };
  },
  get_global_cfg: (_, server) => server.globalSettings,
  set_global_cfg(params, server) {
    const entries = Object.entries(server.globalSettings).map(([key, old]) => {
      const given = params.find(key);
      return [key, (typeof old === 'number' ? given?.number() : given?.flag()) ?? old];
    });
    server.globalSettings = Object.fromEntries(entries);
    return null;
  },
  publish_now: (_, { events }) => events.nudge(),
  get_async_events: (params, { events }) => ({ data: events.take(params.get('session_id').whole()) }),
  // The server never gives out a ticket, so none has a result.
  get_async_results() {
    throw new RpcError(CODE.noResults, 'No results for request');
  },
  cancel_async_task: () => null,
  acquire,
  release(params, server) {
    const port = server.ownedPort(params);
    const { owner } = port;
    port.owner = undefined;
    port.send(EVENT.released, { who: owner?.user, session_id: owner?.session });
  },
  get_owner: (params, server) => ({ owner: server.port(params).owner?.user ?? '<FREE>' }),
  shutdown(params, { engine, settings }) {
    const [user, force] = [params.get('user').name(), params.get('force').flag()];
    const taken = engine.ports.find(({ owner }) => owner && owner.user !== user);
    if (taken && !force)
      refuseCall(`port ${taken.id} is owned by '${taken.owner?.user}'; force the shutdown to end it`);
    settings.shutDown(`shutdown by '${user}'`);
  },
};
