import { SWITCH, wordsOf } from '../options/kinds.js';
import { inGroup, option } from '../options/option.js';
import { VARY_CHOICES } from '../stateful/profile/copies.js';

/** How the copies of a template come out. */
export const COPY_OPTIONS = inGroup('Copies:', {
  vary: option(
    '--vary <list>',
    'what differs between copies: seq, port, ip-id, timestamps, ids, all or none',
    wordsOf(VARY_CHOICES),
  ),
  pad: option('--pad', 'fill packets that the snap length cut with zeros', SWITCH),
});
