import type { WordSource } from '../../base/random.js';
import { V3_CAPTURE_RULES } from '../../traffic/compat/capture-rules.js';
import { V3_ENGINE_RULES } from './engine.js';
import { GlibcRandom } from './glibc-random.js';
import { V3_PLUGINS } from './plugins.js';
import { profileAsV3 } from './profile.js';
import type { Rules } from './rules.js';
import { V3_TEMPLATE_RULES } from './templates.js';

export const V3_RULES: Rules = {
  roundFlag: Math.fround,
  adjustProfile: profileAsV3,
  templates: V3_TEMPLATE_RULES,
  loadPlugins: async () => V3_PLUGINS,
  engine: V3_ENGINE_RULES,
  output: {
    ...V3_CAPTURE_RULES,
    createRandom: (): WordSource => new GlibcRandom(),
    reversesPrefixes: false,
  },
};
