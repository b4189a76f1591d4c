import { BpSimError, type Location, type Notify, type Problem } from '../../base/errors.js';
import { TEMPLATE_COPY_KEYS } from '../profile/copies.js';
import type { PoolSpec, Profile, RangePoolSpec } from '../profile/profile.js';

/** The keys, of the profile or of a template, that would make a run differ from any of TRex's. */
const REFUSED_KEYS: readonly string[] = [
  'index',
  'plugin',
  'media_ports',
  'replace',
  'values',
  'count',
  'load',
  'arrivals',
  'jitter',
  'start',
  'stop',
  'react',
  'tcp',
  ...Object.keys(TEMPLATE_COPY_KEYS),
];

const FIXES: Readonly<Partial<Record<string, string>>> = { plugin: 'use plugin_id', index: 'import with --plain' };

function refuseNewKeys(profile: Profile): void {
  // The sessions of an indexed capture share theirs.
  const places = new Set([profile, ...profile.templates].map(({ locations }) => locations));
  const problems = [...places].flatMap((locations) =>
    REFUSED_KEYS.flatMap((key): Problem | Problem[] => {
      const fix = FIXES[key] ?? 'remove it';
      const message = `${key} cannot be used with --compat v3, since TRex has no such key; ${fix}, or run without --compat`;
      return locations[key] ? { message, location: locations[key] } : [];
    }),
  );
  if (problems.length > 0) throw new BpSimError('profile', problems);
}

/** The profile as TRex 3 understands it. What that leaves out is reported. */
export function profileAsV3(profile: Profile, notify: Notify): Profile {
  refuseNewKeys(profile);
  const warn = (location: Location | undefined, message: string): void =>
    notify({ level: 'warning', location, message: `--compat v3 ${message}` });
  const sequential = new Map<RangePoolSpec, RangePoolSpec>();
  const plainAsSequential = (pool: RangePoolSpec): RangePoolSpec => {
    if (pool.distribution !== 'seq') warn(pool.location, `takes this pool's distribution ${pool.distribution} as seq`);
    const known = sequential.get(pool) ?? { ...pool, distribution: 'seq' };
    sequential.set(pool, known);
    return known;
  };
  const asSequential = (pool: PoolSpec): PoolSpec =>
    pool.kind === 'ranges'
      ? plainAsSequential(pool)
      : {
          ...pool,
          members: pool.members.map((member) => ({ ...member, pool: plainAsSequential(member.pool) })),
        };

  const templates = profile.templates.map((template) => {
    // A template without ipg is one that TRex refuses, so it follows the usual rules.
    const usesCapturedGaps = template.ipg === undefined ? template.usesCapturedGaps : profile.usesCapturedGaps;
    if (usesCapturedGaps !== template.usesCapturedGaps)
      warn(template.locations.cap_ipg, "ignores a template's own cap_ipg");
    return {
      ...template,
      usesCapturedGaps,
      clientPool: asSequential(template.clientPool),
      serverPool: asSequential(template.serverPool),
    };
  });
  if (profile.macOverride !== 'off') warn(profile.locations.mac_override_by_ip, 'ignores mac_override_by_ip');
  const hasOnePrefix = !profile.clientPrefix !== !profile.serverPrefix;
  if (hasOnePrefix)
    warn(profile.locations.src_ipv6 ?? profile.locations.dst_ipv6, 'ignores src_ipv6 and dst_ipv6 unless both are set');
  return {
    ...profile,
    templates,
    macOverride: 'off',
    vlan: profile.vlan && { ...profile.vlan, balancesPorts: false },
    ...(hasOnePrefix && { clientPrefix: undefined, serverPrefix: undefined }),
  };
}
