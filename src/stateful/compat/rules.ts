import type { Notify } from '../../base/errors.js';
import { type EngineRules, STANDARD_ENGINE_RULES } from '../engine/simulation.js';
import { type OutputRules, STANDARD_OUTPUT_RULES } from '../frames/prepared-profile.js';
import type { Plugins } from '../plugins/plugins.js';
import type { Profile } from '../profile/profile.js';
import { STANDARD_TEMPLATE_RULES, type TemplateRules } from '../template/load-template.js';

/** Every seam at which `--compat` changes a run. */
export interface Rules {
  /** For the values of `-m` and `-d`. */
  roundFlag(value: number): number;
  adjustProfile(profile: Profile, notify: Notify): Profile;
  readonly templates: TemplateRules;
  loadPlugins(): Promise<Plugins>;
  readonly engine: EngineRules;
  readonly output: OutputRules;
}

export const STANDARD_RULES: Rules = {
  roundFlag: Number,
  adjustProfile(profile: Profile): Profile {
    const location = profile.locations.tw;
    const unused = location ? [{ location, message: 'tw has no effect without --compat v3' }] : [];
    return { ...profile, unused: [...profile.unused, ...unused] };
  },
  templates: STANDARD_TEMPLATE_RULES,
  loadPlugins: async () => (await import('../plugins/plugins.js')).STANDARD_PLUGINS,
  engine: STANDARD_ENGINE_RULES,
  output: STANDARD_OUTPUT_RULES,
};
