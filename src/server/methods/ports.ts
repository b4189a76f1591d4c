// The methods that read and set a port's state, attributes and addresses.
import { largestOf } from '../../base/numbers.js';
import { quoted } from '../../base/wording.js';
import { ipv4Text, macText, parseIpv4Address, parseMacAddress } from '../../wire/address-text.js';
import { VLAN_ID } from '../../wire/ethernet.js';
import { ALL_PROFILES } from '../port.js';
import { refuseCall } from '../rpc/errors.js';
import type { Parameter } from '../rpc/json.js';
import type { MethodTable, ServerState } from '../state.js';
import type { Card } from '../traffic/cards.js';

const MOST_TAGS: number = 2;
const SETTABLE: readonly string[] = ['promiscuous', 'multicast', 'link_status'];
const NEED_HARDWARE: readonly string[] = ['led_status', 'flow_ctrl_mode', 'vxlan_fs'];
const INACTIVE: object = { is_active: false };

function layersOf({ facts, destinationMac, hasDestination, ipv4 }: Card): object {
  const addresses = ipv4 && { src: ipv4Text(ipv4.address), dst: ipv4Text(ipv4.gateway) };
  return {
    ether: {
      src: macText(facts.mac),
      dst: macText(destinationMac),
      state: hasDestination ? 'configured' : 'unconfigured',
    },
    ipv4: addresses ? { ...addresses, state: hasDestination ? 'resolved' : 'unresolved' } : { state: 'none' },
    ipv6: { enabled: false },
  };
}

function statusOf(params: Parameter, server: ServerState): object {
  const port = server.port(params);
  const { card, profiles } = port;
  const queue = card.receiveQueue;
  const id = params.find('profile_id')?.name();
  const states = (): Map<string, string> => new Map(Array.from(profiles, ([id, { state }]) => [id, state]));
  return {
    owner: port.owner?.user ?? '',
    state: port.state,
    state_profile: id === undefined ? undefined : id === ALL_PROFILES ? states() : port.profile(id).state,
    profile_count: profiles.size,
    max_stream_id: largestOf(profiles.values(), ({ streams }) => largestOf(streams.keys(), Number)),
    service: port.isInService,
    service_filtered: port.isFiltered,
    attr: { ...port.attributes(), vlan: { tags: card.tags }, layer_cfg: layersOf(card) },
    rx_info: {
      queue: queue ? { is_active: true, size: queue.limit, count: queue.count } : INACTIVE,
      ...{ latency: INACTIVE, grat_arp: INACTIVE, capture_port: INACTIVE, capwap_proxy: INACTIVE },
      stack: { is_active: true },
    },
  };
}

function setAttributes(params: Parameter, server: ServerState): void {
  const port = server.port(params);
  const attributes = params.get('attr');
  for (const key of attributes.keys()) {
    if (NEED_HARDWARE.includes(key)) refuseCall(`Error applying ${key}: operation is not supported for this NIC.`);
    if (!SETTABLE.includes(key)) refuseCall(`there is no attribute ${quoted(key)}; there are ${SETTABLE.join(', ')}`);
  }
  const isPromiscuous = attributes.find('promiscuous')?.get('enabled').flag() ?? port.isPromiscuous;
  const isMulticast = attributes.find('multicast')?.get('enabled').flag() ?? port.isMulticast;
  const isEnabled = attributes.find('link_status')?.get('up').flag() ?? port.card.isEnabled;
  Object.assign(port, { isPromiscuous, isMulticast });
  port.setLink(isEnabled, port.card.hasCarrier);
}

function macIn(value: Parameter): number {
  return value.parsed(parseMacAddress, 'a MAC address such as 02:00:00:00:00:01');
}

function addressIn(value: Parameter): number {
  return value.parsed(parseIpv4Address, 'an IPv4 address such as 198.18.0.1');
}

export const PORT_METHODS: MethodTable = {
  get_port_status: statusOf,
  set_port_attr: setAttributes,
  service(params, server) {
    const port = server.ownedPort(params);
    const [isInService, isFiltered] = [params.get('enabled').flag(), params.find('filtered')?.flag() ?? false];
    const refuse = (why: string): never => refuseCall(`service mode cannot end on port ${port.id}, since ${why}`);
    if (!isInService && !isFiltered) {
      if (port.card.receiveQueue) refuse('it has a receive queue; remove that first');
      if (server.engine.cards.captures.watches(port.id)) refuse('it is in an active capture; stop that first');
    }
    Object.assign(port, { isInService, isFiltered });
  },
  set_l2(params, server) {
    const port = server.port(params);
    const destinationMac = macIn(params.get('dst_mac'));
    port.requireRest('set_l2_mode');
    Object.assign(port.card, { destinationMac, hasDestination: true, ipv4: undefined });
  },
  set_l3(params, server) {
    const port = server.port(params);
    const ipv4 = { address: addressIn(params.get('src_addr')), gateway: addressIn(params.get('dst_addr')) };
    const resolved = params.find('resolved_mac');
    const destinationMac = resolved ? macIn(resolved) : port.card.destinationMac;
    port.requireRest('set_l3_mode');
    Object.assign(port.card, { destinationMac, hasDestination: resolved !== undefined, ipv4 });
  },
  set_vlan(params, server) {
    const port = server.port(params);
    const list = params.get('vlan');
    const tags = list.items().map((id) => id.whole(1, VLAN_ID));
    if (tags.length > MOST_TAGS) list.reject(`at most ${MOST_TAGS} ids`);
    port.requireRest('set_vlan_cfg');
    port.card.tags = tags;
  },
  stop_capture_port: (params, server) => void server.port(params),
};
