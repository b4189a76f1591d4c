import { dirname } from 'node:path';
import type { AstfProfile } from '../../astf/profile.js';
import type { Notice } from '../../base/errors.js';
import { NoticeLog } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { isCaptureFile } from '../../capture/reader.js';
import { findYamlFile } from '../../config/find-file.js';
import { blamePrinting } from '../../config/python-profile.js';
import { hasTopKey } from '../../config/shapes/mapping.js';
import { Diagnostics } from '../../config/yaml/diagnostics.js';
import { readYamlFile, type YamlFile } from '../../config/yaml/read-file.js';
import type { Node } from '../../config/yaml/tree.js';
import { treeOfObject } from '../../config/yaml/tree.js';
import { buildProfile } from '../../stateful/profile/load-profile.js';
import type { Profile } from '../../stateful/profile/profile.js';
import type { StreamDefinition } from '../../streams/profile/definition.js';
import { type StreamProfile, titleOf } from '../../streams/profile/profile.js';
import { looksStateless, STATELESS_KEYS } from '../../streams/profile/recognise.js';

/** What errors call a profile that came as an object. */
const OBJECT_NAME = '<profile>';
/** A profile is ASTF when it has one of these. */
const ASTF_KEYS: readonly string[] = ['buf_list', 'program_list'];

export interface LoadOptions {
  /** For an object: where template names are looked up besides the working directory. */
  readonly folder?: string;
  /** Reads it as a stateless profile, whatever it looks like. */
  readonly stateless?: boolean;
  /** Called with each warning and note as it arises. */
  readonly onNotice?: (notice: Notice) => void;
  /** Stops the reading of a capture. */
  readonly signal?: AbortSignal;
}

/** A validated profile. Any number of runs can share it. */
export class LoadedProfile {
  readonly file: string;
  /** In seconds. */
  readonly duration: number | undefined;
  /** `path` is the file that was found for `name`. A stateless profile has none. An ASTF profile's are in its own file. */
  readonly templates: readonly { readonly name: string; readonly path: string; readonly cps: number }[];
  /** Only for a stateless profile, in file order. */
  readonly streams?: readonly { readonly name: string; readonly id: number; readonly enabled: boolean }[];

  /** @internal */
  constructor(
    /** @internal */
    readonly content: Profile | StreamProfile | AstfProfile,
    /** The warnings and notes from loading it. */
    readonly notices: readonly Notice[],
    /** @internal A stateful profile as it was written. */
    readonly document?: Node,
  ) {
    this.file = content.file;
    if ('streams' in content) {
      const { duration = 0 } = content.start;
      this.duration = duration > 0 ? duration : undefined;
      this.templates = [];
      this.streams = content.streams.map((each) => ({ name: titleOf(each), id: each.id, enabled: each.isEnabled }));
    } else if ('programs' in content) {
      this.duration = undefined;
      this.templates = content.templates.map(({ name, cps }) => ({ name, path: content.file, cps }));
    } else {
      this.duration = content.duration;
      this.templates = content.templates.map(({ name, path, cps }) => ({ name, path, cps }));
    }
  }
}

/**
 * Reads and validates a file, or an object with the same keys. Its content says whether it is stateful, stateless, ASTF, or
 * a capture, which is imported into memory.
 */
export async function loadProfile(
  source: string | readonly StreamDefinition[] | object,
  { folder = '.', stateless = false, onNotice, signal }: LoadOptions = {},
): Promise<LoadedProfile> {
  const { notify, notices } = new NoticeLog(onNotice);
  const diagnostics = new Diagnostics(notify);
  const file = typeof source === 'string' ? findYamlFile(source, notify) : OBJECT_NAME;
  if (typeof source === 'string' && !stateless && (await isCaptureFile(file))) {
    const { importToMemory } = await import('../../import/import-to-memory.js');
    const { root, templates } = await importToMemory(file, diagnostics, notify, signal);
    return new LoadedProfile(buildProfile({ root, isLegacy: false }, file, folder, diagnostics, templates), notices);
  }
  const document =
    typeof source === 'string'
      ? await readYamlFile(file, 'profile', diagnostics, (text) => stateless || isExport(text))
      : documentOfObject(source, stateless);
  const home = typeof source === 'string' ? dirname(file) : folder;
  try {
    if (!stateless && hasTopKey(document.root, ASTF_KEYS)) {
      const { buildAstfProfile } = await import('../../astf/load-profile.js');
      return new LoadedProfile(buildAstfProfile(diagnostics.settle(document.root), file, home, notify), notices);
    }
    if (!stateless && !hasTopKey(document.root, STATELESS_KEYS))
      return new LoadedProfile(buildProfile(document, file, home, diagnostics), notices, document.root);
    const { buildStreamProfile } = await import('../../streams/profile/load-profile.js');
    return new LoadedProfile(await buildStreamProfile(diagnostics.settle(document.root), home, notify), notices);
  } catch (error) {
    return blamePrinting(error, file, document.text ?? '');
  }
}

/** Guesses from the text whether a program wrote it, which decides only how it is parsed. ASTF is exported as JSON. */
function isExport(text: string): boolean {
  return ASTF_KEYS.some((key) => text.includes(key)) ? /^\s*[[{]/.test(text) : looksStateless(text);
}

function documentOfObject(data: object, stateless: boolean): YamlFile {
  const first: object = Object(Array.isArray(data) ? data[0] : data);
  const mayBeLong = stateless || [...STATELESS_KEYS, ...ASTF_KEYS].some((key) => key in first);
  return {
    root: treeOfObject(data, OBJECT_NAME, mayBeLong ? LIMITS.exportValues : LIMITS.yamlValues),
    isLegacy: false,
  };
}
