// What `check` and the summary say of how copies come out.
import type { Location, Problem } from '../../base/errors.js';
import { counted, listed } from '../../base/wording.js';
import type { OriginCopies } from '../../traffic/traffic.js';
import { findInner } from '../../wire/tunnels.js';
import type { PreparedProfile } from '../frames/prepared-profile.js';
import type { VaryWord } from '../profile/copies.js';
import type { CopyOptions } from '../run-copies.js';
import type { PacketStore } from '../template/store/packet-store.js';
import type { SealedPacket, Template } from '../template/template.js';

type Key = 'vary' | 'macs' | 'captured_vlan';

const NOTHING_TO_VARY: Readonly<Record<VaryWord, string>> = {
  seq: 'no packet is TCP',
  port: 'every conversation keeps its captured ports',
  'ip-id': 'no packet is IP',
  timestamps: 'no TCP segment has the timestamp option',
  ids: 'no packet has an identifier that bp-sim knows',
};

export function copiesOf({ spec: { copies }, hosts }: Template): OriginCopies {
  return {
    ...(copies.vary.length > 0 && { vary: copies.vary }),
    ...(copies.tunnel && { tunnel: copies.tunnel }),
    ...(copies.keepsHosts && { keptHosts: { clients: hosts.client, servers: hosts.server } }),
    ...(copies.keepsMacs && { macs: 'keep' }),
    ...(copies.stripsVlans && { capturedVlan: 'strip' }),
  };
}

/** The end of a template's line in `check`. */
export function copiesText(template: Template, packets: PacketStore): string {
  const { keptHosts, tunnel } = copiesOf(template);
  const varied = template.spec.copies.vary.filter((word) => hasEffect(template, packets, word));
  return [
    keptHosts ? `; among ${counted(keptHosts.clients, 'client')} and ${counted(keptHosts.servers, 'server')}` : '',
    tunnel === 'inner' ? '; rewritten within its tunnel' : '',
    varied.length > 0 ? `; varies ${listed(varied, 'and')}` : '',
  ].join('');
}

function hasEffect(template: Template, packets: PacketStore, word: VaryWord): boolean {
  return word === 'port' ? packets.some(template, ({ portAt }) => portAt >= 0) : template.varied.includes(word);
}

function crossesSides({ hosts }: SealedPacket): boolean {
  return hosts?.client.side !== 'client' || hosts.server.side !== 'server';
}

export function findUnusedCopySettings(
  { simulation, templates, packets, link }: PreparedProfile,
  options: CopyOptions,
): Problem[] {
  const { profile } = simulation;
  const unused: Problem[] = [];
  const add = (location: Location | undefined, setting: string, reason: string): void => {
    unused.push({ ...(location && { location }), message: `${setting} has no effect: ${reason}` });
  };
  /** Each place that has the key, with the templates that it counts for. */
  const placesOf = (key: Key): (readonly [Location, readonly Template[]])[] => {
    const own = templates.flatMap((each) =>
      each.spec.locations[key] ? [[each.spec.locations[key], [each]] as const] : [],
    );
    const heirs = templates.filter(({ spec }) => !spec.locations[key]);
    const location = profile.locations[key];
    if (location && heirs.length === 0) add(location, key, 'every template sets its own');
    return location && heirs.length > 0 ? [[location, heirs], ...own] : own;
  };
  const addIdleWords = (location: Location | undefined, name: string, users: readonly Template[]): void => {
    const { vary } = users[0].spec.copies;
    // `all` asks for whatever fits.
    for (const word of vary.length < Object.keys(NOTHING_TO_VARY).length ? vary : [])
      if (!users.some((each) => hasEffect(each, packets, word)))
        add(location, `${name} ${word}`, NOTHING_TO_VARY[word]);
  };

  if (options.vary) addIdleWords(undefined, '--vary', templates);
  for (const [location, users] of placesOf('vary')) {
    if (options.vary) add(location, 'vary', '--vary overrides it');
    else addIdleWords(location, 'vary:', users);
  }
  for (const [location, users] of placesOf('captured_vlan'))
    if (users[0].spec.copies.stripsVlans && !users.some(({ lostVlans }) => lostVlans))
      add(location, 'captured_vlan', 'no packet has a tag');
  const keepsMacs = (each: Template): boolean => packets.shapesIn(each).every((packet) => packet.keepsMacs);
  for (const [location, users] of placesOf('macs'))
    if (users[0].spec.copies.keepsMacs && !users.some((each) => packets.some(each, (packet) => packet.keepsMacs)))
      add(location, 'macs', 'no packet was captured with MAC addresses');
  if (link.macOverride !== 'off' && templates.every(keepsMacs))
    add(profile.locations.mac_override_by_ip, 'mac_override_by_ip', 'macs: keep overrides it');
  for (const template of templates) {
    const { spec, hosts } = template;
    const { tunnel, keepsHosts } = spec.copies;
    if (tunnel && !packets.some(template, ({ frame, ip, outer }) => outer ?? findInner(frame, ip)))
      add(spec.locations.tunnel, 'tunnel', 'no packet is tunnelled');
    if (keepsHosts && hosts.client === 1 && hosts.server === 1 && !packets.some(template, crossesSides))
      add(spec.locations.keep_hosts, 'keep_hosts', 'the template has one client and one server');
  }
  if (options.pad && !templates.some(({ wasPadded }) => wasPadded)) add(undefined, '--pad', 'no packet is cut');
  return unused;
}
