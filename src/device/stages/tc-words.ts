// Text in the words of tc: a qdisc's own words, a whole command, or what `tc qdisc show` prints.
import type { Location } from '../../base/errors.js';
import { nearest } from '../../base/nearest.js';
import { listed, quoted } from '../../base/wording.js';
import type { Shape } from '../../config/shapes/shape.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';

const QDISCS: readonly string[] = ['netem', 'tbf'];
const COMMAND_WORDS: readonly string[] = ['tc', 'qdisc', 'dev', 'root', 'parent', 'handle'];
/** A user may paste these qdiscs too, and is sent to the stage link. */
const AS_A_LINK: readonly string[] = ['codel', 'fq_codel', 'htb', 'prio', 'drr', 'pfifo', 'bfifo', 'sfq', 'cake'];

/** This is the space between a number and its unit. */
const LOOSE_UNIT: RegExp = /(?<=\d)\s(?=(?:%|[muµn]?s|[kmg]?(?:bit|bps))(?:\s|$))/gi;
/** `tc qdisc show` prints where a qdisc hangs before its settings, and with -s its counters after them. */
const PLACE: RegExp = /^(?:[\da-f]+: )(?:dev \S+ )?(?:root |parent \S+ )?(?:refcnt \d+ )?/;
const COUNTERS: RegExp = /\sSent \d+ bytes .*(?:\s+backlog .*)?/g;

/** The words of one qdisc. */
export interface QdiscText {
  /** It is undefined for the words of netem alone. */
  name: string | undefined;
  /** These stood before the name, as the start of a command does. */
  readonly before: string[];
  readonly words: string[];
}

/**
 * Each `netem` or `tbf` starts a qdisc. A line without either goes on with the netem before it, or starts one.
 * `isSetting` knows netem's words, which tell such a line from the start of a command.
 */
export function splitQdiscs(text: string, isSetting: (word: string) => boolean): QdiscText[] {
  const found: QdiscText[] = [];
  const start = (name: string | undefined, before: string[] = []): QdiscText =>
    found[found.push({ name, before, words: [] }) - 1];
  const lines = text
    .replace(COUNTERS, '')
    .replace(/\\\r?\n/g, ' ')
    .replace(LOOSE_UNIT, '')
    .split(/[\n;]|&&/);
  for (const line of lines) {
    const words = line.split(/\s+/).filter(Boolean);
    const isCommand = words.some((word) => QDISCS.includes(word)) && !isSetting(words[0]);
    let current = found.at(-1);
    if (isCommand || current?.name === 'tbf') current = undefined;
    for (const word of words) {
      if (!QDISCS.includes(word)) {
        current ??= start(undefined);
        current.words.push(word);
        continue;
      }
      // A first netem has always passed over all that came before it.
      const isPassedOver = ({ name, words }: QdiscText): boolean =>
        name === undefined && (!isSetting(words[0]) || (word === 'netem' && found.every((each) => !each.name)));
      const before = found.splice(found.findLastIndex((each) => !isPassedOver(each)) + 1);
      current = start(
        word,
        before.flatMap((each) => each.words),
      );
    }
  }
  if (found.length === 0) start(undefined);
  return found.map((qdisc) => ({
    ...qdisc,
    words: `${qdisc.words.join(' ')} `.replace(PLACE, '').split(' ').filter(Boolean),
  }));
}

/** Gives a warning of words before a qdisc's name, unless they are only the start of its command. */
export function passedOverText({ name, before }: QdiscText, isSetting: (word: string) => boolean): string | undefined {
  if (before.length === 0) return undefined;
  const isCommand = before.some((word) => COMMAND_WORDS.includes(word)) && !isSetting(before[0]);
  if (isCommand && !before.some((word) => AS_A_LINK.includes(word))) return undefined;
  const fix = 'start each stage with netem or tbf';
  return `${quoted(before.join(' '))} stands before ${name}, and is passed over; ${fix}`;
}

/** The words of one qdisc, taken from the left. */
export class Words {
  hasFailed: boolean = false;
  /** This is the word whose values are being read. */
  private key: string = '';
  private at: number = 0;

  constructor(
    private readonly words: readonly string[],
    private readonly location: Location,
    private readonly diagnostics: Diagnostics,
  ) {}

  /** Reads each word that `keyOf` knows by its reader, and gives the results by key. */
  readAll<Found extends object>(
    readers: { readonly [Key in keyof Found]-?: (words: Words) => Found[Key] },
    keyOf: (word: string) => string | undefined,
  ): Partial<Found> {
    const found: Partial<Found> = {};
    for (let word = this.next(); word !== undefined; word = this.next()) {
      const key = keyOf(word.toLowerCase()) ?? '';
      if (!Object.hasOwn(readers, key)) this.fail(this.explainUnknown(word, Object.keys(readers)));
      else if (key in found) this.fail(`${key} is given twice; give it once, or add a second stage`);
      this.key = key;
      if (!this.hasFailed) Object.assign(found, { [key]: readers[key as keyof Found](this) });
    }
    return found;
  }

  /** Takes the next word if it is one of these. */
  choice(...words: string[]): string | undefined {
    return words.includes(this.words[this.at]?.toLowerCase()) ? this.next()?.toLowerCase() : undefined;
  }

  /** Takes the next word if it matches. */
  skip(pattern: RegExp): boolean {
    return pattern.test(this.words[this.at] ?? '') && this.next() !== undefined;
  }

  /** After an error the result is not used. */
  required<T>(shape: Shape<T>): T {
    const { location, key, diagnostics } = this;
    const value = this.hasFailed
      ? undefined
      : shape.read({ kind: 'scalar', text: this.next() ?? '', location }, key, diagnostics);
    this.hasFailed ||= value === undefined;
    return value as T;
  }

  /** A value is there if the next word starts like a number, or is the `label` that `tc qdisc show` puts before it. */
  optional(shape: Shape<number>, otherwise: number, label?: string): number {
    const isLabelled = label !== undefined && this.choice(label) !== undefined;
    return isLabelled || /^[-\d.]/.test(this.words[this.at] ?? '') ? this.required(shape) : otherwise;
  }

  fail(message: string): void {
    if (!this.hasFailed) this.diagnostics.error(this.location, message);
    this.hasFailed = true;
  }

  private next(): string | undefined {
    return this.hasFailed ? undefined : this.words.at(this.at++);
  }

  private explainUnknown(word: string, known: readonly string[]): string {
    if (word === 'slot') return 'slot is not simulated; leave it out';
    const other = this.words.find((each) => AS_A_LINK.includes(each));
    if (other)
      return `found ${quoted(other)}, expected netem or tbf; for other queues give --device a link with a discipline`;
    if (this.key && /^[-\d.]/.test(word)) return `${this.key}: found ${quoted(word)} after its last value; remove it`;
    return `found ${quoted(word)}, expected ${listed(known, 'or')}; the nearest is ${nearest(word, known)}`;
  }
}
