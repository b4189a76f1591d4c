import { fail } from '../base/errors.js';
import { CONNECTION_COLUMNS, isFlowColumn } from '../record/tables/flow-columns.js';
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

/** `--react` stands for the profile's `react: true`, so a template with `react: false` is still replayed. */
export function withReactFlag(profile: Profile, react: boolean | undefined): Profile {
  const templates = react
    ? profile.templates.map((spec) => ({ ...spec, reacts: spec.reacts ?? true }))
    : profile.templates;
  const clash = profile.valueLists.find(({ name }) => isFlowColumn(name, CONNECTION_COLUMNS));
  if (clash && templates.some(({ reacts }) => reacts))
    fail('profile', `values: with react, the flow table has a column ${clash.name} of its own; rename the list`, {
      file: profile.file,
      ...profile.locations.values,
    });
  return { ...profile, templates };
}
