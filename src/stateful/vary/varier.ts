import { Random, STREAM } from '../../base/random.js';
import { viewOf } from '../../wire/bytes.js';
import { checksumOf, fold, sumOfWord } from '../../wire/checksum.js';
import { IPV4 } from '../../wire/ipv4.js';
import { FLOW_LABEL } from '../../wire/ipv6.js';
import { atOddOffset } from '../../wire/patch.js';
import { SCTP, setSctpChecksum } from '../../wire/sctp.js';
import { asUdpChecksum } from '../../wire/udp.js';
import {
  ACTION,
  ALPHABET,
  CONVERSATION_SALT,
  type DatagramPart,
  type Field,
  scramble,
  type Variation,
} from './variation.js';

const RESERVED_BITS = 8;
/** With the thread's eight bits below them, this many flow numbers fill a word. */
const FLOWS_IN_A_WORD: number = 2 ** 24;
/** By character: its place in `ALPHABET`, or -1. */
const PLACES: Int8Array = new Int8Array(256).map((_, code) => ALPHABET.indexOf(String.fromCharCode(code)));

/**
 * Gives a frame its flow's values, and keeps valid checksums valid. It has no state but the selected flow.
 * Its sums are what changes add to a checksum whose words begin at the frame's even offsets.
 */
export class Varier {
  private readonly seedKey: number;
  /** By scope. */
  private readonly keys: Int32Array = new Int32Array(3);
  private pass = 0;
  private scratch: Uint8Array = new Uint8Array(0);
  private scratchView: DataView = viewOf(this.scratch);

  constructor(seed: number) {
    this.seedKey = new Random(seed, STREAM.vary, 0).nextWord();
  }

  select(thread: number, flow: number, pass: number, conversation: number): void {
    const { keys } = this;
    const seedKey = flow < FLOWS_IN_A_WORD ? this.seedKey : scramble(this.seedKey + ((flow / FLOWS_IN_A_WORD) | 0));
    const flowKey = scramble(seedKey ^ ((flow << 8) | thread));
    const passKey = pass === 0 ? flowKey : flowKey ^ scramble(pass | 0);
    keys[0] = passKey;
    keys[1] = passKey + Math.imul(conversation, CONVERSATION_SALT);
    keys[2] = flowKey;
    this.pass = pass | 0;
  }

  /** For the frame at `base`. */
  apply(view: DataView, base: number, { fields, datagram }: Variation): void {
    this.change(view, base, fields, datagram === undefined ? 0 : this.changePart(view, base, datagram));
  }

  /** Returns the sum that no checksum has taken. */
  private change(view: DataView, base: number, fields: readonly Field[], earlierSum: number): number {
    const { keys } = this;
    let sum = earlierSum;
    for (let index = 0; index < fields.length; index++) {
      const field = fields[index];
      const { action } = field;
      const at = base + field.at;
      if (action === ACTION.checksum || action === ACTION.udpChecksum) {
        if (addToChecksum(view, at, field, sum)) sum = 0;
        continue;
      }
      const draw = scramble((keys[field.scope] + field.salt) | 0);
      if (action === ACTION.add) {
        const before = view.getInt32(at);
        const after = (before + draw) | 0;
        view.setInt32(at, after);
        sum += aligned(sumOfWord(after) + sumOfWord(~before), field.at);
      } else if (action === ACTION.ipId) {
        const before = view.getUint16(at);
        const after = (before + draw) & 0xffff;
        const checksumAt = at + IPV4.checksum - IPV4.id;
        view.setUint16(at, after);
        view.setUint16(checksumAt, checksumOf((view.getUint16(checksumAt) ^ 0xffff) + (before ^ 0xffff) + after));
      } else {
        sum = fold(sum + this.changeOther(view, base, field, draw));
      }
    }
    return sum;
  }

  private changeOther(view: DataView, base: number, field: Field, draw: number): number {
    const { action, length } = field;
    const at = base + field.at;
    if (action === ACTION.token) return changeToken(view, base, field, draw);
    if (action === ACTION.crc) {
      const before = view.getInt32(at + SCTP.checksum);
      setSctpChecksum(view, at, at + length);
      return aligned(sumOfWord(view.getInt32(at + SCTP.checksum)) + sumOfWord(~before), field.at);
    }
    if (field.radix !== 0) return writeDigits(view, base, field, this.changed(field, field.captured, draw));
    if (length === 2) {
      const before = view.getUint16(at);
      const after = this.changed(field, before, draw) & 0xffff;
      view.setUint16(at, after);
      return aligned(after + (before ^ 0xffff), field.at);
    }
    const before = view.getInt32(at);
    const after = this.changed(field, before, draw);
    view.setInt32(at, after);
    return aligned(sumOfWord(after) + sumOfWord(~before), field.at);
  }

  private changed({ action, low, size, step }: Field, before: number, draw: number): number {
    if (action === ACTION.flowLabel) return (before & ~FLOW_LABEL) | ((before + draw) & FLOW_LABEL);
    if (action === ACTION.flip) return before ^ (size === 0 ? draw : draw & (size - 1));
    if (action === ACTION.count) {
      const start = size === 0 ? draw : ((draw >>> 0) % (size >>> 0)) | 0;
      return (before + low + start + Math.imul(this.pass, step)) | 0;
    }
    let after = scramble(before ^ draw);
    for (let round = 1; after >>> RESERVED_BITS === 0; round++) after = scramble(after ^ (draw + round));
    return after;
  }

  /** Varies the whole datagram aside, and takes over what changed in this fragment. */
  private changePart(view: DataView, base: number, part: DatagramPart): number {
    const { bytes, shift, checksum } = part;
    if (this.scratch.length < bytes.length) {
      this.scratch = new Uint8Array(bytes.length);
      this.scratchView = viewOf(this.scratch);
    }
    const { scratch } = this;
    scratch.set(bytes);
    const whole = this.change(this.scratchView, 0, part.fields, 0);
    let sum = 0;
    for (let at = part.start; at < part.end; at++)
      if (scratch[at] !== bytes[at]) sum = fold(sum + writeByte(view, base, at + shift, scratch[at]));
    const own = aligned(whole, shift);
    const isCorrected = checksum !== undefined && addToChecksum(view, base + checksum.at, checksum, own);
    return isCorrected ? sum + (fold(own) ^ 0xffff) : sum;
  }
}

/** Bytes at an odd offset count in the other half of each word. */
function aligned(sum: number, offset: number): number {
  return offset & 1 ? fold(atOddOffset(sum)) : sum;
}

/** False for a UDP datagram that has no checksum. */
function addToChecksum(view: DataView, at: number, { action, at: offset }: Field, sum: number): boolean {
  const before = view.getUint16(at);
  if (before === 0 && action === ACTION.udpChecksum) return false;
  const after = checksumOf((before ^ 0xffff) + aligned(sum, offset));
  view.setUint16(at, action === ACTION.udpChecksum ? asUdpChecksum(after) : after);
  return true;
}

function writeByte(view: DataView, base: number, offset: number, after: number): number {
  const before = view.getUint8(base + offset);
  view.setUint8(base + offset, after);
  return offset & 1 ? after + (before ^ 0xffff) : (after << 8) + ((before << 8) ^ 0xffff);
}

function writeDigits(view: DataView, base: number, { at, length, radix, rest }: Field, value: number): number {
  let sum = 0;
  for (let offset = at + length + rest - 1, left = value >>> 0; offset >= at; offset--, left = (left / radix) >>> 0) {
    const digit = left % radix;
    if (offset < at + length) sum += writeByte(view, base, offset, radix > 16 ? digit : ALPHABET.charCodeAt(digit));
  }
  return sum;
}

/** Each place has a shift of its own, so tokens that differed still differ. */
function changeToken(view: DataView, base: number, { at, length, size, rest }: Field, draw: number): number {
  let sum = 0;
  for (let offset = at, toEnd = length + rest; offset < at + length; offset++, toEnd--) {
    const place = PLACES[view.getUint8(base + offset)];
    if (place < 0) continue;
    const shifted = (place + (scramble((draw + toEnd) | 0) >>> 2)) % size;
    sum = fold(sum + writeByte(view, base, offset, ALPHABET.charCodeAt(shifted)));
  }
  return sum;
}
