import type { Notice } from '../base/errors.js';
import { callback, kindOf } from './kinds.js';
import { libraryOption } from './option.js';

/** Every function of the library takes these. The command sets them itself. */
export const CALLER_OPTIONS = {
  /** Called with each warning and note as it arises. */
  onNotice: libraryOption(callback<(notice: Notice) => void>()),
  /** Ends the work with the signal's reason, and leaves every file as it was. */
  signal: libraryOption(kindOf<AbortSignal>('an AbortSignal', (value) => typeof value === 'object' && value !== null)),
};
