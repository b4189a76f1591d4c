// The profile's timing, with the flags' say in it.
import { fail } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { grouped } from '../base/wording.js';
import { refuseValue } from '../options/option.js';
import type { StartSettings } from './engine/starts/start-plan.js';
import type { Profile } from './profile/profile.js';
import type { Arrivals } from './profile/timing.js';

export interface TimingSettings {
  readonly duration?: number;
  readonly count?: number;
  readonly arrivals?: Arrivals;
  readonly jitter?: number;
}

/** `--arrivals` and `--jitter` hold for every template, whatever the profile says. */
export function withTimingFlags(profile: Profile, { arrivals, jitter }: TimingSettings): Profile {
  if (arrivals === undefined && jitter === undefined) return profile;
  const flags = { ...(arrivals !== undefined && { arrivals }), ...(jitter !== undefined && { jitter }) };
  return {
    ...profile,
    timing: { ...profile.timing, ...flags },
    templates: profile.templates.map((spec) => ({ ...spec, timing: { ...spec.timing, ...flags } })),
  };
}

/** What ends the starts at this multiplier. Either of `-d` and `--count` replaces both the profile's `duration` and its `count`. */
export function startSettingsOf(profile: Profile, flags: TimingSettings): (multiplier: number) => StartSettings {
  const { timing, locations, file } = profile;
  const isByFlags = flags.duration !== undefined || flags.count !== undefined;
  const { duration, count } = isByFlags ? flags : { duration: profile.duration, count: timing.count };
  if (duration === undefined && count === undefined)
    fail('profile', 'duration is missing, expected a number of seconds; add it, or give -d or --count', {
      file,
      line: 1,
    });
  if (duration !== undefined && duration < 0) refuseValue('-d', duration, 'a number of seconds, 0 or more');
  return (multiplier) => {
    const total = isByFlags || count === undefined ? count : Math.max(1, Math.round(count * multiplier));
    if (total !== undefined && total > LIMITS.count)
      fail(
        'limit',
        `count times -m is above the limit of ${grouped(LIMITS.count)} flows; lower one of them`,
        locations.count,
      );
    return {
      duration: duration ?? Number.POSITIVE_INFINITY,
      count: total,
      countLocation: isByFlags ? undefined : locations.count,
      load: timing.load,
    };
  };
}
