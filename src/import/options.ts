import { fail } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { listed } from '../base/wording.js';
import { CALLER_OPTIONS } from '../options/common.js';
import { FILE_NAME, SWITCH, wholeNumber } from '../options/kinds.js';
import { checkOptions, checkValue, flagName, libraryOption, type OptionsOf, option } from '../options/option.js';

const STYLE_OPTIONS = {
  whole: option('--whole', 'make the capture one template, with its hosts and timing', SWITCH),
  forTrex: option('--for-trex', 'write only what a real TRex loads, and list the rest', SWITCH),
  plain: option('--plain', 'write what release 1.0.0 wrote: copies that do not vary', SWITCH),
};

export const IMPORT_OPTIONS = {
  capture: libraryOption(FILE_NAME),
  folder: option('--out <folder>', 'where the templates and profile.yaml go', FILE_NAME),
  ...STYLE_OPTIONS,
  top: option('--top <n>', 'keep only the n sessions with the most bytes', wholeNumber(1, LIMITS.importSessions)),
  force: option('--force', 'overwrite files that exist', SWITCH),
  ...CALLER_OPTIONS,
};

export interface ImportOptions extends OptionsOf<typeof IMPORT_OPTIONS> {
  /** The capture's path. */
  readonly capture: string;
  /** `--out`. */
  readonly folder: string;
}

export type ImportStyle = keyof typeof STYLE_OPTIONS | 'sessions';

/** Checks the options, and returns the style that they ask for. */
export function checkImportOptions(options: ImportOptions): ImportStyle {
  checkOptions(IMPORT_OPTIONS, options, "{ capture: 'office.pcapng', folder: 'office' }");
  checkValue('capture', options.capture ?? null, FILE_NAME);
  checkValue('folder', options.folder ?? null, FILE_NAME);
  const styles = (Object.keys(STYLE_OPTIONS) as (keyof typeof STYLE_OPTIONS)[]).filter((style) => options[style]);
  const flags = styles.map((style) => flagName(STYLE_OPTIONS[style].flags[0]));
  if (styles.length > 1) fail('usage', `${listed(flags, 'and')} write different profiles; give one of them`);
  return styles.at(0) ?? 'sessions';
}
