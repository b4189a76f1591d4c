import { ACTION, Field, NO_DRAW, SCOPE, SUBJECT, saltOf } from '../variation.js';

/** Packets of one source are at most this far apart in sequence, unless it has started anew. */
const LARGEST_SKIP = 100;
/** The ticks of a lone packet, 20 ms at 8 kHz. */
const USUAL_TICKS = 160;
const WORD: number = 2 ** 32;

/** One of a source's numbers. A flow adds the same amount to it wherever it stands, in every pass. */
export class Shift {
  /** What a pass adds. */
  step = 0;
  private lowest = Number.NEGATIVE_INFINITY;
  private highest = Number.POSITIVE_INFINITY;

  constructor(
    private readonly salt: number,
    private readonly limit: number,
  ) {}

  /** Keeps this captured value from wrapping, and within these bounds. */
  confine(value: number, least = 0, limit = this.limit): void {
    this.lowest = Math.max(this.lowest, least - value);
    this.highest = Math.min(this.highest, Math.min(limit, this.limit) - 1 - value);
  }

  /** Text is changed in place, so a number that is written out keeps its count of digits. */
  confineText(digits: string, radix: number): void {
    const least = radix === 10 && digits.length > 1 && digits[0] !== '0' ? radix ** (digits.length - 1) : 0;
    this.confine(Number.parseInt(digits, radix), least, radix ** digits.length);
  }

  fieldAt(at: number, length: number): Field {
    const isFree = this.highest < this.lowest || this.highest === Number.POSITIVE_INFINITY;
    const [low, size] = isFree ? [0, 0] : [this.lowest, this.highest - this.lowest + 1];
    const draw = { scope: SCOPE.flow, salt: this.salt };
    return new Field(ACTION.count, at, length, draw).counting({ low, size, step: this.step });
  }

  /** It tells the number of the first pass, since a later one may have more digits. */
  textAt(at: number, digits: string, radix: number): Field {
    const field = this.fieldAt(at, digits.length).spelled(radix, Number.parseInt(digits, radix));
    field.step = 0;
    return field;
  }
}

/** What one SSRC sends in a template. */
export class RtpSource {
  readonly ssrc: Shift;
  readonly sequence: Shift;
  readonly clock: Shift;
  /** Something shows that it is one: a second packet that follows the first, RTCP or signalling. */
  isConfirmed = false;
  isSigned = false;
  packets = 0;
  firstSequence = 0;
  firstClock = 0;
  readonly ports: Set<number> = new Set();
  private octets = 0;
  /** The highest so far, counted from the first. */
  private sequences = 0;
  private ticks = 0;
  private instants = 0;

  constructor(readonly captured: number) {
    this.ssrc = new Shift(saltOf(SUBJECT.ssrc, captured), WORD);
    this.sequence = new Shift(saltOf(SUBJECT.rtpSequence, captured), 0x1_0000);
    this.clock = new Shift(saltOf(SUBJECT.rtpClock, captured), WORD);
    this.ssrc.confine(captured, 1);
  }

  count(sequence: number, clock: number, octets: number): void {
    if (this.packets++ === 0) {
      [this.firstSequence, this.firstClock] = [sequence, clock];
      // RTCP counts the wraps from the first packet on.
      this.sequence.confine(sequence);
    }
    const ahead = ((sequence - this.firstSequence - this.sequences) << 16) >> 16;
    if (ahead > 0) this.sequences += ahead;
    this.isConfirmed ||= ahead > 0 && ahead <= LARGEST_SKIP;
    const ticks = (clock - this.firstClock) | 0;
    if (ticks > this.ticks) {
      this.ticks = ticks;
      this.instants++;
    }
    this.octets += octets;
    this.sequence.step = this.sequences + 1;
    this.clock.step = this.ticks + (this.instants > 0 ? Math.round(this.ticks / this.instants) : USUAL_TICKS);
  }

  /** A sender report's count, which goes on from pass to pass. */
  totalAt(at: number, of: 'packets' | 'octets'): Field {
    const step = of === 'packets' ? this.packets : this.octets;
    return new Field(ACTION.count, at, 4, NO_DRAW).counting({ low: 0, size: 1, step });
  }
}
