import type { Location, Problem } from '../../base/errors.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import type { PreparedProfile } from '../frames/prepared-profile.js';
import { poolsInUse, type ReplaySettings } from '../prepare.js';
import { findUnusedCopySettings } from './copies.js';

/** The settings that do nothing in this run: the profile's own, and those that the flags or templates leave idle. */
export function findUnusedSettings(prepared: PreparedProfile, options: ReplaySettings): Problem[] {
  const { simulation, templates, packets } = prepared;
  const { profile, layout, forecast } = simulation;
  const unused = [...profile.unused, ...findUnusedCopySettings(prepared, options)];
  const add = (
    isUnused: boolean,
    key: string,
    locations: Readonly<Partial<Record<string, Location>>>,
    reason: string,
  ): void => {
    if (isUnused && locations[key])
      unused.push({ location: locations[key], message: `${key} has no effect: ${reason}` });
  };

  const ender = options.duration !== undefined ? '-d' : '--count';
  for (const key of ['duration', 'count'])
    add(options.duration !== undefined || options.count !== undefined, key, profile.locations, `${ender} overrides it`);
  for (const key of ['arrivals', 'jitter'] as const) {
    for (const { locations } of [profile, ...profile.templates])
      add(options[key] !== undefined, key, locations, `--${key} overrides it`);
  }
  for (const key of ['src_ipv6', 'dst_ipv6'])
    add(!packets.hasIpv6, key, profile.locations, 'no template is IPv6, and --ipv6 is not given');
  for (const key of ['dual_port_mask', 'split_to_ports'])
    add(layout.pairs === 1, key, profile.locations, 'there is only one port pair');
  add(
    !templates.some(({ spec }) => spec.reacts),
    'tcp',
    profile.locations,
    'no template reacts; add react: true or --react',
  );
  for (const [index, template] of templates.entries()) {
    const { spec } = template;
    const own = packets.shapesIn(template);
    const turns = own.filter((packet, at) => at > 0 && packet.fromClient !== own[at - 1].fromClient).length;
    const usesSetGaps = !spec.usesCapturedGaps && profile.overrideGap === undefined;
    const overTcp = spec.reacts && own.every(({ ip }) => ip.protocol === PROTOCOL.tcp);
    add(!spec.reacts, 'tcp', spec.locations, 'the template is replayed; add react: true or --react');
    if (overTcp && usesSetGaps && template.conversations === 1)
      add('rtt' in spec.locations, 'ipg', spec.locations, 'TCP decides when a host sends');
    const hasBoth = usesSetGaps && 'ipg' in spec.locations && 'rtt' in spec.locations;
    add(
      !overTcp && (hasBoth ? turns === 0 : usesSetGaps && own.length === 1),
      'rtt',
      spec.locations,
      'no packet of the template is followed by one in the other direction',
    );
    add(
      !overTcp && (hasBoth ? turns === own.length - 1 : usesSetGaps && own.length === 1),
      'ipg',
      spec.locations,
      'no packet of the template is followed by one in the same direction',
    );
    add(options.jitter === undefined && own.length === 1, 'jitter', spec.locations, 'a flow of one packet has no gap');
    if (forecast.templates[index].flows === 0) {
      const reason = spec.cps === 0 || spec.limit === 0 ? 'its cps or limit is 0' : 'the run ends before its turn';
      unused.push({
        location: spec.location,
        message: `${spec.name} has no effect: it starts no flow, since ${reason}`,
      });
    }
  }

  const pools = [...poolsInUse(profile, 'client'), ...poolsInUse(profile, 'server')];
  const drawsAddresses = pools.some((pool) => pool.distribution !== 'seq');
  const drawsOther = profile.templates.some(
    ({ clientPool, serverPool, plugin, replaceRules }) =>
      clientPool.kind === 'mix' ||
      serverPool.kind === 'mix' ||
      plugin === 'payload' ||
      replaceRules.some(({ parts }) => parts.some(({ kind }) => kind === 'random')),
  );
  const drawsTimes = profile.templates.some(({ timing }) => timing.arrivals === 'poisson' || timing.jitter > 0);
  const varies = templates.some(({ spec, varied }) => spec.variesPort || spec.reacts || varied.length > 0);
  if (options.seed !== undefined && !drawsTimes && !varies && !drawsAddresses && !drawsOther)
    unused.push({ message: '--seed has no effect: nothing in the profile is random' });
  return unused.sort((a, b) => (a.location?.line ?? 0) - (b.location?.line ?? 0));
}
