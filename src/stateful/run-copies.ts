import { specOfCopies, type VaryChoice, varyWordsOf } from './profile/copies.js';
import type { Profile } from './profile/profile.js';

/** The checked options that say how copies come out. */
export interface CopyOptions {
  readonly vary?: readonly VaryChoice[];
  readonly pad?: boolean;
}

/** `--vary` takes the place of every `vary` in the profile. */
export function withVaryFlag(profile: Profile, choices: readonly VaryChoice[] | undefined): Profile {
  if (choices === undefined) return profile;
  const vary = varyWordsOf(choices);
  return {
    ...profile,
    templates: profile.templates.map((spec) => ({ ...spec, ...specOfCopies({ ...spec.copies, vary }) })),
  };
}
