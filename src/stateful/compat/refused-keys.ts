import { BpSimError, type Problem } from '../../base/errors.js';
import { TEMPLATE_COPY_KEYS } from '../profile/copies.js';
import type { Profile } from '../profile/profile.js';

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
  ...Object.keys(TEMPLATE_COPY_KEYS),
];

const FIXES: Readonly<Partial<Record<string, string>>> = { plugin: 'use plugin_id', index: 'import with --plain' };

export function refuseNewKeys(profile: Profile): void {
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
