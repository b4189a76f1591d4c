// The flaws of TRex's field engine.
import { largestOf } from '../../base/numbers.js';
import { fold } from '../../wire/checksum.js';
import { SHORTEST_FRAME } from '../../wire/ethernet.js';
import { IPV4, ipv4HeaderLength } from '../../wire/ipv4.js';
import { IPV6 } from '../../wire/ipv6.js';
import { endOf } from '../profile/check-edits.js';
import { variablesOf } from '../profile/check-program.js';
import { type CardFix, isDefinition, type MaskedWrite, type TupleVariable } from '../profile/instructions.js';
import type { Stream } from '../profile/profile.js';
import { checksumOffset, Icmpv6Checksum, ipv4AddressSum, ipv6AddressSum } from '../program/checksums.js';
import { type Edit, MaskedStore, type Source } from '../program/edits.js';
import type { ProgramRules } from '../program/program-rules.js';
import { pairAt, type TupleWalk, UNLIMITED_PORTS } from '../program/tuple.js';
import type { Share } from '../program/variable.js';
import { StrayingCounter } from './counter.js';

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
