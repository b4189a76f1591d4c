// Later fragments and ICMP errors belong to a conversation without showing its ports. A firewall and a NAT must find them.
import { ICMP, quotesPacket } from '../../wire/icmp.js';
import { parseIp } from '../../wire/ip.js';
import type { Fragment } from '../../wire/ip-layout.js';
import type { DelayLine, Waker } from '../core/agenda.js';
import { Datagrams } from '../core/datagrams.js';
import { layoutOf, PROTOCOL_BITS, readIpHeaders } from '../core/headers.js';
import { NO_OFFSET, NO_PACKET, type Packets } from '../core/packets.js';
import { CAUSE, type Stage, type StageContext, VERDICT } from '../core/stage.js';

/** A fragment that has overtaken its first waits this many seconds for it. */
const LONGEST_WAIT: number = 3;

/** The fragments of one datagram that wait for their first. */
interface Waiting {
  readonly key: string;
  readonly fragments: number[];
}

/** Lets a stage judge fragments that come in any order (RFC 4787, REQ-14), by what has reached that stage alone. */
export class FragmentGate implements Waker {
  private readonly datagrams: Datagrams;
  private readonly waiting: Map<string, Waiting> = new Map();
  /** The agenda cannot give a packet back early, so a packet without a frame stands for each wait's deadline. */
  private readonly deadlines: Map<number, Waiting> = new Map();
  private readonly line: DelayLine;

  /** `judge` is given each fragment with its datagram's ports, and must not take it. */
  constructor(
    owner: string,
    private readonly context: StageContext,
    private readonly judge: Stage['accept'],
  ) {
    this.datagrams = new Datagrams(`${owner}'s table of fragments`, context.packets, context.agenda);
    this.line = context.agenda.addLine(this);
  }

  accept(packet: number): number {
    const ip = layoutOf(this.context.packets, packet);
    if (!ip?.fragment) return this.judge(packet);
    if (!this.datagrams.follow(packet, ip.fragment, ip.end)) return this.hold(packet, ip.fragment);
    const hasWaiters = ip.fragment.offset === 0 && this.waiting.size > 0;
    const waiting = hasWaiters ? this.waiting.get(this.keyOf(packet, ip.fragment)) : undefined;
    if (!waiting) return this.judge(packet);
    const later = this.release(waiting);
    this.carryOut(packet, this.judge(packet));
    for (const fragment of later) this.carryOut(fragment, this.accept(fragment));
    return VERDICT.taken;
  }

  wake(deadline: number): void {
    const waiting = this.deadlines.get(deadline);
    this.deadlines.delete(deadline);
    this.context.packets.free(deadline);
    if (!waiting?.fragments.length) return;
    for (const fragment of this.release(waiting)) this.context.drop(fragment, CAUSE.stray_fragment);
  }

  private hold(packet: number, fragment: Fragment): number {
    const { packets, agenda } = this.context;
    const key = this.keyOf(packet, fragment);
    const waiting = this.waiting.get(key) ?? { key, fragments: [] };
    if (waiting.fragments.push(packet) > 1) return VERDICT.taken;
    const deadline = packets.allocateBare();
    packets.due[deadline] = agenda.now + LONGEST_WAIT;
    agenda.hold(deadline, this.line);
    this.waiting.set(key, waiting);
    this.deadlines.set(deadline, waiting);
    return VERDICT.taken;
  }

  private release({ key, fragments }: Waiting): number[] {
    this.waiting.delete(key);
    return fragments.splice(0);
  }

  private carryOut(packet: number, verdict: number): void {
    if (verdict === VERDICT.pass) this.context.pass(packet);
    else if (verdict !== VERDICT.taken) this.context.drop(packet, verdict);
  }

  private keyOf(packet: number, { id, protocol }: Fragment): string {
    const { source, destination } = this.context.packets;
    return `${source[packet]} ${destination[packet]} ${id} ${protocol}`;
  }
}

export function isIcmpError(packets: Packets, packet: number): boolean {
  const at = packets.transportAt[packet];
  if (at === NO_OFFSET || at >= packets.captured[packet]) return false;
  return quotesPacket(packets.protocol[packet] & PROTOCOL_BITS, packets.frames.bytes[packets.frameAt[packet] + at]);
}

/**
 * Lends `use` the packet that an ICMP error quotes, as a packet that shares the error's frame and goes the other way.
 * It gives false for any other packet, and for an error that is not addressed to the sender of what it quotes.
 */
export function withQuote(packets: Packets, error: number, use: (quote: number) => boolean): boolean {
  const quote = isIcmpError(packets, error) ? readQuote(packets, error) : NO_PACKET;
  if (quote === NO_PACKET) return false;
  const result = packets.source[quote] === packets.destination[error] && use(quote);
  packets.takeFrame(quote);
  packets.free(quote);
  return result;
}

function readQuote(packets: Packets, error: number): number {
  const frame = packets.frameOf(error).subarray(0, layoutOf(packets, error)?.end);
  const ip = parseIp(frame, packets.transportAt[error] + ICMP.headerLength, packets.length[error]);
  if (!ip) return NO_PACKET;
  const quote = packets.allocateBare();
  packets.frameAt[quote] = packets.frameAt[error];
  packets.captured[quote] = packets.length[quote] = frame.length;
  packets.port[quote] = packets.port[error] ^ 1;
  readIpHeaders(packets, quote, ip.start, ip.fragment?.offset ? NO_OFFSET : ip.transportStart, ip.protocol);
  return quote;
}
