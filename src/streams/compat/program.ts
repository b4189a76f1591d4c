// The flaws of TRex's field engine.
import { largestOf } from '../../base/numbers.js';
import { fold } from '../../wire/checksum.js';
import { SHORTEST_FRAME } from '../../wire/ethernet.js';
import { IPV4, ipv4HeaderLength } from '../../wire/ipv4.js';
import { IPV6 } from '../../wire/ipv6.js';
import { endOf, variablesOf } from '../profile/check-program.js';
import { type CardFix, isDefinition, type MaskedWrite, type TupleVariable } from '../profile/instructions.js';
import type { Stream } from '../profile/profile.js';
import { countOf, largestIn, type Range } from '../profile/ranges.js';
import { checksumOffset, Icmpv6Checksum, ipv4AddressSum, ipv6AddressSum } from '../program/checksums.js';
import type { Counting } from '../program/counters.js';
import { type Edit, MaskedStore, type Source } from '../program/edits.js';
import type { ProgramRules } from '../program/program-rules.js';
import { pairAt, type TupleWalk, UNLIMITED_PORTS } from '../program/tuple.js';
import { type Share, type Variable, wordMask } from '../program/variable.js';

/** TRex cuts a widened maximum to the variable's size and adjusts nothing for a trim, so a value may leave its range. */
class StrayingCounter implements Variable {
  private value: number;
  private readonly start: number;
  private readonly min: number;
  private readonly max: number;
  private readonly stride: number;
  private readonly mask: number;
  private readonly isDown: boolean;

  constructor(
    private readonly slot: number,
    counting: Counting,
    lengths: Range | undefined,
  ) {
    const { size, first, stride, isDown } = counting;
    const range = lengths ?? counting;
    this.min = Number(range.min);
    this.max = Number(range.max & largestIn(size));
    this.stride = Number(stride & largestIn(size));
    this.mask = wordMask(size);
    this.isDown = isDown;
    const back = (isDown ? up : down)(Number(first), Number(stride % countOf(range)), this.min, Number(range.max));
    this.start = (back & this.mask) >>> 0;
    this.value = this.start;
  }

  run(words: Int32Array, at: number): boolean {
    const { value, stride, min, max, mask, isDown } = this;
    this.value = ((isDown ? down(value, stride, min, max) : up(value, stride, min, max)) & mask) >>> 0;
    this.hold(words, at);
    // Beyond the end this is negative, but for 4 bytes TRex computes it without a sign.
    const room = isDown ? value - min : max - value;
    return (mask === -1 ? room >>> 0 : room) < stride;
  }

  hold(words: Int32Array, at: number): void {
    words[at + this.slot] = this.value;
  }

  reset(): void {
    this.value = this.start;
  }
}

function up(value: number, stride: number, min: number, max: number): number {
  return value > max || value + stride <= max ? value + stride : value + stride - (max - min + 1);
}

function down(value: number, stride: number, min: number, max: number): number {
  return value < min || value - stride >= min ? value - stride : value - stride + (max - min + 1);
}

/** TRex shares the tail of a frame between its packets when the frame and that tail are longer than these. */
const SHARED = { frame: 128, tail: 64 } as const;

/** How many of a frame's bytes a program can change. */
function editableLength({ frame, program }: Stream): number {
  const variables = variablesOf(program);
  const end = largestOf(program, (each) => {
    if (isDefinition(each) || each.type === 'trim_pkt_size') return 0;
    return endOf(each, frame, 'name' in each ? (variables.get(each.name)?.size ?? 0) : 0);
  });
  const sharesTail = frame.length > SHARED.frame && frame.length > end + SHARED.tail;
  return sharesTail ? Math.max(SHORTEST_FRAME, end + 1) : frame.length;
}

function maskedStore(write: MaskedWrite, { slot, size }: Source, stream: Stream): Edit {
  if (write.isBigEndian) return new MaskedStore(write, size === 8 ? slot + 1 : slot, write.width);
  return new MaskedStore(write, slot, Math.min(size, 4, editableLength(stream) - write.offset));
}

/** Every core takes every address, from where an ordinary tuple stands before its first run. */
function unlimitedWalk(tuple: TupleVariable, { index, count }: Share): TupleWalk {
  const before = pairAt(tuple, index - count);
  const nextPort = before.port === UNLIMITED_PORTS.last ? UNLIMITED_PORTS.first : before.port + 1;
  const first = before.ip < tuple.ipMax ? { ...before, ip: before.ip + 1 } : { ip: tuple.ipMin, port: nextPort };
  return { before, first, stride: 1, ports: UNLIMITED_PORTS, limit: 0 };
}

/** Prepares the packet for a network card, which the simulator does not have. */
class UnfinishedChecksum implements Edit {
  private readonly isIpv4: boolean;
  private readonly ipStart: number;
  private readonly transportStart: number;
  private readonly protocol: number | undefined;
  private readonly editable: number;

  constructor({ ipStart, ipLength, protocol }: CardFix, stream: Stream) {
    this.isIpv4 = stream.frame[ipStart] >> 4 === 4;
    this.ipStart = ipStart;
    this.transportStart = ipStart + (protocol === undefined ? ipv4HeaderLength(stream.frame, ipStart) : ipLength);
    this.protocol = protocol;
    this.editable = editableLength(stream);
  }

  apply(bytes: Uint8Array, view: DataView, start: number): void {
    const ip = start + this.ipStart;
    const field = this.transportStart + checksumOffset(this.isIpv4 ? bytes[ip + IPV4.protocol] : this.protocol);
    let sum: number;
    if (this.isIpv4) {
      view.setUint16(ip + IPV4.checksum, 0);
      const length = (view.getUint16(ip + IPV4.length) - ipv4HeaderLength(bytes, ip)) & 0xffff;
      sum = ipv4AddressSum(bytes, ip) + bytes[ip + IPV4.protocol] + length;
    } else {
      sum = ipv6AddressSum(bytes, ip) + bytes[ip + IPV6.nextHeader] + view.getUint16(ip + IPV6.length);
    }
    if (field + 2 <= this.editable) view.setUint16(start + field, fold(sum));
  }
}

export const V3_PROGRAM_RULES: ProgramRules = {
  startsChains: false,
  carriesAtRest: false,
  counter: (slot, counting, lengths) => new StrayingCounter(slot, counting, lengths),
  unlimitedWalk,
  maskedStore,
  icmpv6Checksum: (fix) => new Icmpv6Checksum(fix, ~1),
  cardChecksum: (fix, stream) => new UnfinishedChecksum(fix, stream),
  cardActsLast: false,
};
