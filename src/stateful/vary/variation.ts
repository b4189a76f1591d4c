// What varies in a packet, as plain numbers. Most packets of a run share a few variations.

/** What a field does with its draw. */
export const ACTION = {
  /** Adds it to 32 bits. */
  add: 0,
  /** Adds it to an IPv4 id, and corrects that header's checksum. */
  ipId: 1,
  /** No draw: corrects a checksum by the changes before it. */
  checksum: 2,
  /** The same, where 0 stands for none. */
  udpChecksum: 3,
  flowLabel: 4,
  /** Adds `low`, the draw modulo `size`, and `step` for each pass. */
  count: 5,
  /** Flips its bits. */
  flip: 6,
  /** Maps 32 bits one to one, and never to a value below 256, since protocols reserve those. */
  permute: 7,
  /** Turns each letter and digit into another of the first `size` in `ALPHABET`. */
  token: 8,
  /** No draw: sums the SCTP packet of `length` bytes again. */
  crc: 9,
} as const;

/** What a draw depends on, besides the seed, the thread, the flow and the field's salt. */
export const SCOPE = { pass: 0, passAndConversation: 1, flow: 2 } as const;

export const ALPHABET = '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ';
/** Each conversation moves the salt this far. */
export const CONVERSATION_SALT = 0x632b_e5ab;

export interface Draw {
  readonly scope: number;
  /** Fields with the same scope and salt get the same draw. */
  readonly salt: number;
}

/** For `ACTION.count`. A size of 0 stands for 2^32. */
export interface Counting {
  readonly low: number;
  readonly size: number;
  readonly step: number;
}

export const NO_DRAW: Draw = { scope: SCOPE.flow, salt: 0 };

/** Some bytes of a frame, and how they change. All members are 32-bit integers. */
export class Field {
  readonly scope: number;
  readonly salt: number;
  low = 0;
  size = 0;
  step = 0;
  /** 0 for a whole binary number, which is read from the frame. Else the base of its digits, a byte each: 10, 16 or 256. */
  radix = 0;
  /** With a radix: the number as it was captured. */
  captured = 0;
  /** How many of the number's or token's bytes lie behind this field, in another segment. */
  rest = 0;

  constructor(
    readonly action: number,
    readonly at: number,
    readonly length: number,
    draw: Draw,
  ) {
    this.scope = draw.scope;
    this.salt = draw.salt | 0;
  }

  counting({ low, size, step }: Counting): Field {
    this.low = low | 0;
    this.size = size | 0;
    this.step = step | 0;
    return this;
  }

  spelled(radix: number, captured: number): Field {
    this.radix = radix;
    this.captured = captured | 0;
    return this;
  }

  /** Its bytes from `start` up to `end`, moved by `shift`. A part of a number needs a radix. */
  part(start: number, end: number, shift: number): Field {
    const part = new Field(this.action, start + shift, end - start, this).counting(this);
    part.rest = this.rest + this.at + this.length - end;
    return part.spelled(this.radix, this.captured);
  }

  equals(other: Field): boolean {
    const { action, at, length, scope, salt, low, size, step, radix, captured, rest } = other;
    const isSamePlace = at === this.at && length === this.length && rest === this.rest;
    const isSameDraw = scope === this.scope && salt === this.salt && low === this.low && size === this.size;
    const isSameChange = action === this.action && step === this.step;
    return isSamePlace && isSameDraw && isSameChange && radix === this.radix && captured === this.captured;
  }
}

/** A fragment's part of a datagram whose fields and checksum lie in several fragments. */
export interface DatagramPart {
  /** The datagram put together, as far as its fields reach, and those fields without its checksum. */
  readonly bytes: Uint8Array;
  readonly fields: readonly Field[];
  /** The fragment has the bytes from `start` up to `end`, at an offset that is greater by `shift`. */
  readonly start: number;
  readonly end: number;
  readonly shift: number;
  /** If this fragment has it. */
  readonly checksum: Field | undefined;
}

export interface Variation {
  /** Inner ones first, and each checksum behind what it covers. */
  readonly fields: readonly Field[];
  /** It comes before the fields. */
  readonly datagram: DatagramPart | undefined;
}

/** Maps 32 bits one to one, and spreads each over all. Golden captures depend on it. */
export function scramble(word: number): number {
  const once = Math.imul(word ^ (word >>> 16), 0x21f0_aaad);
  const twice = Math.imul(once ^ (once >>> 15), 0x735a_2d97);
  return twice ^ (twice >>> 15);
}

/** The first part of a salt. These numbers decide bytes. */
export const SUBJECT = {
  sequence: 1,
  ipId: 2,
  flowLabel: 3,
  fragmentId: 4,
  clock: 5,
  dns: 6,
  dhcp: 7,
  ssrc: 8,
  rtpSequence: 9,
  rtpClock: 10,
  callId: 11,
  sipTag: 12,
  branch: 13,
  sctpTag: 14,
  spi: 15,
  teid: 16,
} as const;

export function saltOf(subject: number, which = 0): number {
  return scramble(scramble(subject) + which);
}

/** Gives equal lists of fields one variation. */
export class VariationTable {
  private readonly byHash: Map<number, Variation> = new Map();
  /** By hash, the latest. Under `keep_hosts` each host has several variations, which mostly differ in one field. */
  private readonly fields: Map<number, Field> = new Map();

  /** `fields` may be reused. */
  share(fields: readonly Field[]): Variation {
    let hash = 0;
    for (const field of fields) hash = scramble((hash + hashOf(field)) | 0);
    for (hash >>= 2; ; hash++) {
      const known = this.byHash.get(hash);
      if (!known) break;
      if (known.fields.length === fields.length && known.fields.every((field, index) => field.equals(fields[index])))
        return known;
    }
    const variation = { fields: fields.map((field) => this.shared(field)), datagram: undefined };
    this.byHash.set(hash, variation);
    return variation;
  }

  private shared(field: Field): Field {
    const known = this.fields.get(hashOf(field));
    if (known?.equals(field)) return known;
    this.fields.set(hashOf(field), field);
    return field;
  }
}

function hashOf({ action, at, length, salt, low, step, captured }: Field): number {
  return ((action << 24) + (length << 16) + at + salt + low + step + captured) | 0;
}
