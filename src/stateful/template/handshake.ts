import { read32 } from '../../wire/bytes.js';
import { TCP, TCP_FLAG } from '../../wire/tcp.js';

const UNKNOWN = -1;

function before(sequence: number): number {
  return (sequence - 1) >>> 0;
}

/** What the segments of one TCP connection tell of its start. Its sides are the first sender and the second. */
export class Handshake {
  /** The best evidence of who opened it. */
  shown: 'syn' | 'syn-ack' | undefined = undefined;
  firstOpened = true;
  /** Each side's initial sequence number. Without its SYN, the one that would just precede what was captured. */
  private firstInitial = UNKNOWN;
  private secondInitial = UNKNOWN;
  /** The opener has sent more than SYNs, or has been refused. */
  private isPastOpening = false;
  private hasFin = false;

  /** Whether the segment whose header is at `tcp` starts another connection on the same ports. */
  isSupersededBy(frame: Uint8Array, tcp: number, fromFirst: boolean): boolean {
    const flags = frame[tcp + TCP.flags];
    const own = fromFirst ? this.firstInitial : this.secondInitial;
    if (!(flags & TCP_FLAG.syn) || own === UNKNOWN) return false;
    const isRepeated = read32(frame, tcp + TCP.sequence) === own;
    if (flags & TCP_FLAG.ack) {
      const peer = fromFirst ? this.secondInitial : this.firstInitial;
      return !isRepeated && before(read32(frame, tcp + TCP.acknowledgement)) !== peer;
    }
    // In a simultaneous open and a split handshake, both sides send a SYN.
    const answersSyn = this.shown === 'syn' && fromFirst !== this.firstOpened && !this.isPastOpening;
    return isRepeated ? this.hasFin : !answersSyn;
  }

  add(frame: Uint8Array, tcp: number, fromFirst: boolean): void {
    const flags = frame[tcp + TCP.flags];
    const isSyn = (flags & TCP_FLAG.syn) !== 0;
    const isAck = (flags & TCP_FLAG.ack) !== 0;
    const sequence = read32(frame, tcp + TCP.sequence);
    this.noteInitial(fromFirst, isSyn ? sequence : before(sequence), isSyn);
    if (isAck) this.noteInitial(!fromFirst, before(read32(frame, tcp + TCP.acknowledgement)), false);
    if (!isSyn) {
      this.hasFin ||= (flags & TCP_FLAG.fin) !== 0;
      this.isPastOpening ||= fromFirst === this.firstOpened || (flags & TCP_FLAG.reset) !== 0;
    } else if (isAck ? !this.shown : this.shown !== 'syn') {
      this.shown = isAck ? 'syn-ack' : 'syn';
      this.firstOpened = fromFirst !== isAck;
    }
  }

  private noteInitial(ofFirst: boolean, sequence: number, isCertain: boolean): void {
    if (ofFirst && (isCertain || this.firstInitial === UNKNOWN)) this.firstInitial = sequence;
    if (!ofFirst && (isCertain || this.secondInitial === UNKNOWN)) this.secondInitial = sequence;
  }
}
