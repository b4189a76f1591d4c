import type { Notice } from '../base/errors.js';
import { NoticeLog } from '../base/notices.js';
import { readProfileFile, readProfileObject } from '../stateful/profile/load-profile.js';
import type { Profile } from '../stateful/profile/profile.js';

export interface LoadOptions {
  /** For an object: where template names are looked up besides the working directory. */
  readonly folder?: string;
  /** Called with each warning and note as it arises. */
  readonly onNotice?: (notice: Notice) => void;
}

/** A validated profile. Any number of runs can share it. */
export class LoadedProfile {
  readonly file: string;
  /** In seconds. */
  readonly duration: number | undefined;
  /** `path` is the file that was found for `name`. */
  readonly templates: readonly { readonly name: string; readonly path: string; readonly cps: number }[];

  /** @internal */
  constructor(
    /** @internal */
    readonly content: Profile,
    /** The warnings and notes from loading it. */
    readonly notices: readonly Notice[],
  ) {
    this.file = content.file;
    this.duration = content.duration;
    this.templates = content.templates.map(({ name, path, cps }) => ({
      name,
      path,
      cps,
    }));
  }
}

/** Reads and validates a YAML file, or an object with the same keys. */
export async function loadProfile(
  source: string | object,
  { folder = '.', onNotice }: LoadOptions = {},
): Promise<LoadedProfile> {
  const { notify, notices } = new NoticeLog(onNotice);
  return new LoadedProfile(
    typeof source === 'string' ? await readProfileFile(source, notify) : readProfileObject(source, folder, notify),
    notices,
  );
}
