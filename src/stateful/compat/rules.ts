import type { Notify } from '../../base/errors.js';
import type { WordSource } from '../../base/random.js';
import { V3_CAPTURE_RULES } from '../../traffic/compat/capture-rules.js';
import type { CompatMode } from '../../traffic/compat/modes.js';
import { type EngineRules, STANDARD_ENGINE_RULES } from '../engine/simulation.js';
import { type OutputRules, STANDARD_OUTPUT_RULES } from '../frames/replay.js';
import { type Plugins, STANDARD_PLUGINS } from '../plugins/plugins.js';
import { type ProbeRules, STANDARD_PROBE_RULES } from '../probes/rules.js';
import type { Profile } from '../profile/profile.js';
import { STANDARD_TEMPLATE_RULES, type TemplateRules } from '../template/load-template.js';
import { V3_ENGINE_RULES } from './engine.js';
import { GlibcRandom } from './glibc-random.js';
import { V3_PLUGINS } from './plugins.js';
import { V3_PROBE_RULES } from './probes.js';
import { profileAsV3 } from './profile.js';
import { V3_TEMPLATE_RULES } from './templates.js';

/** Every seam at which `--compat` changes a run. */
export interface Rules {
  /** For the values of `-m` and `-d`. */
  roundFlag(value: number): number;
  adjustProfile(profile: Profile, notify: Notify): Profile;
  readonly templates: TemplateRules;
  readonly plugins: Plugins;
  readonly engine: EngineRules;
  readonly output: OutputRules;
  readonly probes: ProbeRules;
}

const STANDARD_RULES: Rules = {
  roundFlag: Number,
  adjustProfile(profile: Profile): Profile {
    const location = profile.locations.tw;
    const unused = location ? [{ location, message: 'tw has no effect without --compat v3' }] : [];
    return { ...profile, unused: [...profile.unused, ...unused] };
  },
  templates: STANDARD_TEMPLATE_RULES,
  plugins: STANDARD_PLUGINS,
  engine: STANDARD_ENGINE_RULES,
  output: STANDARD_OUTPUT_RULES,
  probes: STANDARD_PROBE_RULES,
};

const V3_RULES: Rules = {
  roundFlag: Math.fround,
  adjustProfile: profileAsV3,
  templates: V3_TEMPLATE_RULES,
  plugins: V3_PLUGINS,
  engine: V3_ENGINE_RULES,
  probes: V3_PROBE_RULES,
  output: {
    ...V3_CAPTURE_RULES,
    createRandom: (): WordSource => new GlibcRandom(),
    reversesPrefixes: false,
  },
};

export function rulesFor(compat: CompatMode | undefined): Rules {
  return compat === 'v3' ? V3_RULES : STANDARD_RULES;
}
