import { LIMITS } from '../../base/limits.js';
import { PLUGIN_NAMES } from '../../stateful/profile/plugin-names.js';
import type { Part } from '../survey/linker.js';
import {
  describePart,
  durationOf,
  entryText,
  fileForEach,
  type ImportPlan,
  onceIn,
  profileText,
  requireAtMost,
  type Source,
} from './import-plan.js';

/** `--plain`. Users' goldens rest on these very files. */
export function planPlain(found: readonly Part[], source: Source): ImportPlan {
  const kept = source.choose(found);
  requireAtMost(LIMITS.importTemplates, kept, 'conversation', source);
  const files = fileForEach(kept, source.capture);
  const duration = durationOf(source);
  const entries = files.map(({ name, parts: [part] }) => {
    const plugin = part.plugin
      ? [`plugin_id: ${PLUGIN_NAMES.indexOf(part.plugin)} # ${part.plugin.toUpperCase()}`]
      : [];
    return entryText(describePart(part), name, [`cps: ${onceIn(duration)}`, ...plugin]);
  });
  const remarks = [
    "As it stands, a run replays each conversation once, so it has the capture's mean rates.",
    'Use -m to multiply the rates and -d to run for longer. "bp-sim check" says what a run would do.',
  ];
  const keys = [`duration: ${duration} # seconds during which flows start`];
  return { files, profile: profileText(source, { remarks, keys, entries }) };
}
