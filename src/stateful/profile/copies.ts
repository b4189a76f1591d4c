// The settings that say how a template's copies differ, and what they keep of the capture.
import type { Section } from '../../config/shapes/mapping.js';
import { flag, oneOf } from '../../config/shapes/scalars.js';
import { about, listOf, type Shape, scalar, textOrList } from '../../config/shapes/shape.js';

export const VARY_WORDS = ['seq', 'port', 'ip-id', 'timestamps', 'ids'] as const;
export type VaryWord = (typeof VARY_WORDS)[number];
/** What `vary` and `--vary` take. */
export const VARY_CHOICES = [...VARY_WORDS, 'all', 'none'] as const;
export type VaryChoice = (typeof VARY_CHOICES)[number];

/** With the profile's settings filled in. */
export interface CopySettings {
  /** In the order of `VARY_WORDS`. */
  readonly vary: readonly VaryWord[];
  readonly tunnel: 'inner' | 'outer' | undefined;
  readonly keepsHosts: boolean;
  readonly keepsMacs: boolean;
  readonly stripsVlans: boolean;
}

export function varyWordsOf(choices: readonly VaryChoice[]): readonly VaryWord[] {
  return choices.includes('all') ? VARY_WORDS : VARY_WORDS.filter((word) => choices.includes(word));
}

const CHOICE: Shape<VaryChoice> = oneOf(VARY_CHOICES);
const ANY_CHOICE: string = `(${VARY_CHOICES.join('|')})`;

function parseChoices(text: string): VaryChoice[] | undefined {
  const words = text.toLowerCase().split(/\s*,\s*/);
  const choices = VARY_CHOICES.filter((choice) => words.includes(choice));
  return choices.length === new Set(words).size ? choices : undefined;
}

/** These go on the profile or on a template. */
export const PROFILE_COPY_KEYS = {
  vary: about(
    'What differs between the copies of a template',
    textOrList(
      scalar(
        `one or more of ${CHOICE.expected}`,
        { anyOf: [CHOICE.schema, { type: 'string', pattern: `^${ANY_CHOICE}( *, *${ANY_CHOICE})+$` }] },
        parseChoices,
      ),
      listOf(CHOICE),
      (choices) => choices,
    ),
  ),
  macs: about("Keep the captured MAC addresses, or replace them with the ports'", oneOf(['keep', 'replace'])),
  captured_vlan: about('Strip the captured VLAN tags, or keep them', oneOf(['strip', 'keep'])),
};

export const TEMPLATE_COPY_KEYS = {
  ...PROFILE_COPY_KEYS,
  tunnel: about('Rewrite the innermost IP header of a tunnelled packet, or the outermost', oneOf(['inner', 'outer'])),
  keep_hosts: about('Give each captured host an address of its own', flag),
};

export function readCopySettings(
  own: Section<typeof TEMPLATE_COPY_KEYS>['values'],
  profile: Section<typeof PROFILE_COPY_KEYS>['values'],
): CopySettings {
  return {
    vary: varyWordsOf(own.vary ?? profile.vary ?? []),
    tunnel: own.tunnel,
    keepsHosts: own.keep_hosts ?? false,
    keepsMacs: (own.macs ?? profile.macs) === 'keep',
    stripsVlans: (own.captured_vlan ?? profile.captured_vlan) === 'strip',
  };
}

/** The part of a template's spec that these settings decide. */
export function specOfCopies(copies: CopySettings): {
  copies: CopySettings;
  variesPort: boolean;
  variesSequence: boolean;
  variesByPass: boolean;
} {
  const { vary } = copies;
  return {
    copies,
    variesPort: vary.includes('port'),
    variesSequence: vary.includes('seq'),
    variesByPass: vary.some((word) => word !== 'port'),
  };
}
