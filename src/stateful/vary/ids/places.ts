// Where a message has identifiers, and which of them must stay as captured.
import { counted, hex, quoted } from '../../../base/wording.js';
import type { Field } from '../variation.js';

/** A message within a frame or a reassembled stream. Fields that are found in it have offsets in `bytes`. */
export interface Payload {
  readonly bytes: Uint8Array;
  readonly start: number;
  /** What was captured ends here. */
  readonly end: number;
  readonly wireEnd: number;
}

/** Two identifiers are the same if their kind and their value are. */
export interface IdKind {
  readonly name: string;
}

/** These identifiers are numbers of `width` bytes. */
export interface BinaryKind extends IdKind {
  readonly width: number;
  valueAt(bytes: Uint8Array, at: number): number;
}

/** These vary wherever they stand, whatever else the template holds. */
export interface FieldKind extends BinaryKind {
  /** Whether the value 0 means none, and stays. */
  readonly keepsZero: boolean;
  fieldAt(at: number): Field;
}

/** How likely it is that bytes which are not understood hold an identifier. */
export type Odds = 'likely' | 'unlikely';

/** This is told what a walk over a message finds. */
export interface Places {
  id(kind: FieldKind, at: number): void;
  unread(kind: BinaryKind, start: number, end: number, odds: Odds): void;
}

export interface Protocol {
  readonly name: string;
  /** Says whether the payload is a message of this protocol, as far as it was captured. */
  parses(payload: Payload): boolean;
  walk(payload: Payload, places: Places): void;
  /** For a payload that does not parse, this names the bytes in which a malformed message would have identifiers. */
  doubt(payload: Payload, places: Places): void;
}

interface Unread {
  readonly kind: BinaryKind;
  readonly bytes: Uint8Array;
  readonly odds: Odds;
  readonly protocol: string;
}

/** A value with fewer bytes that are not 0 turns up by chance, as a count or the id of a rule. */
const TELLING_BYTES: number = 3;

/**
 * A copy must agree with itself. So an identifier that also stands at a place that is not understood stays as captured
 * everywhere. This must `see` all identifiers of a template before it is asked to `keep` one or to `settle`.
 */
export class KeptIds {
  private readonly seen: Map<IdKind, Set<number | string>> = new Map();
  private readonly kept: Map<IdKind, Set<number | string>> = new Map();
  private readonly unread: Unread[] = [];
  private first: string | undefined;
  private count: number = 0;

  see(kind: IdKind, value: number | string): void {
    this.seen.set(kind, (this.seen.get(kind) ?? new Set()).add(value));
  }

  /** `settle` will search these bytes, which `protocol` holds. */
  suspect(kind: BinaryKind, bytes: Uint8Array, odds: Odds, protocol: string): void {
    if (bytes.length >= kind.width) this.unread.push({ kind, bytes, odds, protocol });
  }

  /** Keeps the value, if it is that of an identifier. */
  keep(kind: IdKind, value: number | string, protocol: string): void {
    if (!this.seen.get(kind)?.has(value) || this.has(kind, value)) return;
    this.kept.set(kind, (this.kept.get(kind) ?? new Set()).add(value));
    const name = `${kind.name} ${typeof value === 'string' ? quoted(value) : `0x${hex(value, 1)}`}`;
    this.first ??= `the ${name} stays as captured in every copy, since ${protocol} also holds it at a place that is not understood`;
    this.count++;
  }

  settle(): void {
    for (const { kind, bytes, odds, protocol } of this.unread) {
      const values = this.seen.get(kind);
      for (let at = 0; values && at + kind.width <= bytes.length; at++) {
        const value = kind.valueAt(bytes, at);
        if (!values.has(value)) continue;
        const isTelling = bytes.subarray(at, at + kind.width).filter(Boolean).length >= TELLING_BYTES;
        if (isTelling || odds === 'likely') this.keep(kind, value, protocol);
      }
    }
  }

  has(kind: IdKind, value: number | string): boolean {
    return this.kept.get(kind)?.has(value) ?? false;
  }

  /** Gives the note for the user, if any identifier is kept. */
  describe(): string | undefined {
    const others = this.count > 1 ? `; the same goes for ${counted(this.count - 1, 'other identifier')}` : '';
    return this.first && `vary: ${this.first}${others}`;
  }
}

/** Says whether a walk over parts that has stopped at `at` ends with the payload, or else where the capture does. */
export function endsAt({ end, wireEnd }: Payload, at: number, headLength: number): boolean {
  return at === wireEnd || (at + headLength > end && end < wireEnd && at < wireEnd);
}
