// A captured TCP conversation as two scripts, one for each host.
import { countWhile, sumOf } from '../../base/numbers.js';
import { Payload } from '../../hosts/payload.js';
import { type Command, type Role, Script } from '../../hosts/script.js';
import { LINUX_TCP, type TcpSettings } from '../../tcp/settings.js';
import { TCP } from '../../wire/tcp.js';
import type { TcpKeys } from '../profile/reacting.js';
import { type BySide, bySide } from './capture.js';
import type { Milestone, Order } from './order.js';
import type { TcpDialogue } from './read-tcp.js';
import type { Close, Cue, Piece } from './read-writes.js';

/** Linux repeats its first SYNs this many seconds apart, and this many times. */
const SYN_REPEATS = { seconds: 1, most: 5 } as const;
const LONGEST_OPTIONS: number = 40;
/** In seconds. For a shorter pause, the wait for a delayed ACK would add more error than it takes away. */
const SHORT_PAUSE: number = 0.1;

/** A piece that each flow builds for itself, from its packet. */
export interface OwnPiece {
  readonly step: number;
  readonly side: number;
  /** Where its packet's payload begins in the template's stream, and where the piece begins and ends. */
  readonly segmentStart: number;
  readonly start: number;
  readonly end: number;
}

/** At a script's `signal`, a host has reached a milestone, or waits at a gate. */
export type Signal = { readonly reaches: Milestone } | { readonly gate: number };

export interface Scripts {
  readonly roles: BySide<Role>;
  /** A `send` names one of these by its index. Each side's are in the order of its stream. */
  readonly ownPieces: readonly OwnPiece[];
  readonly signals: readonly Signal[];
  /** No segment is longer, with its header. */
  readonly longestSegment: number;
}

/** What one `send` sends. */
interface Chunk {
  readonly pieces: Piece[];
  end: number;
}

export function writeScripts(dialogue: TcpDialogue, order: Order, keys: TcpKeys, timeout: number): Scripts {
  const writer = new ScriptWriter(dialogue, order);
  const settings = bySide((side) => settingsOf(dialogue, side, keys));
  const roles = bySide(
    (side): Role => ({
      script: new Script(writer.commandsOf(side, timeout)),
      tcp: settings[side],
      delay: dialogue.path.answerDelay,
      timeout,
      compares: true,
    }),
  );
  const lengths = dialogue.sides.map(({ pieces }) =>
    sumOf(pieces, ({ start, end, segment }) => end - start + (segment?.packet.sealed.editor?.largestGrowth ?? 0)),
  );
  const longest = Math.min(Math.max(...lengths) + LONGEST_OPTIONS, Math.max(...settings.map(({ mss }) => mss)));
  const longestSegment = TCP.headerLength + Math.max(LONGEST_OPTIONS, longest);
  return { roles, ownPieces: writer.ownPieces, signals: writer.signals, longestSegment };
}

function settingsOf({ sides, largestMss }: TcpDialogue, side: number, keys: TcpKeys): TcpSettings {
  const { mss, sack, timestamps, windowScale, optionOrder } = sides[side].fingerprint;
  const receiveBuffer = keys.receive_buffer ?? LINUX_TCP.receiveBuffer;
  return {
    ...LINUX_TCP,
    mss: Math.min(keys.mss ?? mss, largestMss),
    sack: keys.sack ?? sack,
    timestamps: keys.timestamps ?? timestamps,
    windowScale,
    optionOrder,
    congestion: keys.congestion ?? LINUX_TCP.congestion,
    initialWindow: keys.initial_window ?? LINUX_TCP.initialWindow,
    firstReceiveWindow: Math.min(LINUX_TCP.firstReceiveWindow, receiveBuffer),
    receiveBuffer,
    ecn: keys.ecn ?? LINUX_TCP.ecn,
  };
}

class ScriptWriter {
  readonly ownPieces: OwnPiece[] = [];
  readonly signals: Signal[] = [];
  private readonly chunks: BySide<readonly Chunk[]>;
  /** These are of the script that is being written. `expected` counts the peer's chunks that it has waited for. */
  private commands: Command[] = [];
  private expected: number = 0;
  private side: number = 0;

  constructor(
    private readonly dialogue: TcpDialogue,
    private readonly order: Order,
  ) {
    this.chunks = bySide((side) => this.chunksOf(side));
  }

  commandsOf(side: number, timeout: number): Command[] {
    const { opening, opener, syns } = this.dialogue;
    if (opening === 'refused') return [{ name: side === opener ? 'connect' : 'refuse' }];
    if (opening === 'unanswered') {
      if (side !== opener) return [{ name: 'ignore' }];
      const seconds = Math.min((Math.min(syns - 1, SYN_REPEATS.most) + 0.5) * SYN_REPEATS.seconds, timeout / 2);
      return syns > 1 ? [{ name: 'pause', seconds }, { name: 'leave' }] : [{ name: 'leave' }];
    }
    [this.commands, this.expected, this.side] = [[{ name: 'connect' }], 0, side];
    this.addWrites();
    this.addEnding();
    return this.commands;
  }

  /** Pieces are sent together, unless a write ends, the peer waits for one of them, or one varies. */
  private chunksOf(side: number): Chunk[] {
    const [own, peer] = [this.dialogue.sides[side], this.dialogue.sides[1 - side]];
    const awaited = [...peer.writes, peer.fin].map((cue) => cue?.needs);
    const cuts = new Set([...own.writes.map(({ end }) => end), ...awaited]);
    const chunks: Chunk[] = [];
    for (const piece of own.pieces) {
      const last = chunks.at(-1);
      if (!last || cuts.has(last.end) || piece.varies || last.pieces[0].varies) chunks.push({ pieces: [], end: 0 });
      chunks[chunks.length - 1].pieces.push(piece);
      chunks[chunks.length - 1].end = piece.end;
    }
    return chunks;
  }

  /** Among its own writes, a host reports the arrivals that other conversations wait for. */
  private addWrites(): void {
    const { side, dialogue, order } = this;
    const arrivals = dialogue.sides[1 - side].writes.filter((write) => order.milestoneOf('heard', write));
    const reportBefore = (step: number): void => {
      while (arrivals.length > 0 && arrivals[0].last.step < step) {
        const [write] = arrivals.splice(0, 1);
        this.expect(write.end);
        this.signal({ reaches: order.milestoneOf('heard', write) as Milestone });
      }
    };
    const chunks = this.chunks[side];
    let next = 0;
    for (const [index, write] of dialogue.sides[side].writes.entries()) {
      reportBefore(write.order);
      this.addCue(write, index);
      for (; next < chunks.length && chunks[next].end <= write.end; next++)
        this.commands.push({
          name: 'send',
          payload: this.payloadOf(chunks[next]),
          continues: chunks[next].end < write.end,
        });
    }
    const { fin } = dialogue.sides[side];
    if (fin) {
      reportBefore(fin.order);
      this.addCue(fin, dialogue.sides[side].writes.length);
      this.commands.push({ name: 'close' });
    }
    reportBefore(Number.POSITIVE_INFINITY);
  }

  /** A script that just ends waits for both FINs, which is right only if the capture has both, and no RST. */
  private addEnding(): void {
    const [own, peer] = [this.dialogue.sides[this.side], this.dialogue.sides[1 - this.side]];
    if (own.reset) {
      this.addCue(own.reset, own.writes.length);
      this.commands.push({ name: 'flush' }, { name: 'reset' });
    } else if (!own.fin || !peer.fin || peer.reset) {
      this.expect(Number.POSITIVE_INFINITY);
      if (peer.fin && !peer.reset) this.commands.push({ name: 'awaitFin' });
      this.commands.push({ name: 'leave' });
    }
  }

  /** `written` counts the side's writes before the cue. */
  private addCue(cue: Cue | Close, written: number): void {
    const { commands, dialogue } = this;
    const { writes, fingerprint } = dialogue.sides[this.side];
    this.expect(cue.needs);
    if ('awaitsFin' in cue && cue.awaitsFin) commands.push({ name: 'awaitFin' });
    // The pause began when the write before had left, which for a long one is a round trip before its last ACK.
    const previous = (writes[written - 1]?.end ?? 0) - (writes[written - 2]?.end ?? 0);
    const roundTrip = 2 * dialogue.path.answerDelay;
    const flushes =
      cue.pause > roundTrip + SHORT_PAUSE && previous > LINUX_TCP.initialWindow * fingerprint.mss && !cue.followsPeer;
    if (flushes) commands.push({ name: 'flush' });
    if (cue.pause > 0) commands.push({ name: 'pause', seconds: cue.pause - (flushes ? roundTrip : 0) });
    const gate = this.order.gateBefore(cue);
    if (gate === undefined) return;
    // A wait at a gate never times out, so what the other conversations may need of this one must have arrived before.
    commands.push({ name: 'flush' });
    this.signal({ gate });
  }

  /** Waits for so many of the peer's bytes, as the template counts them. */
  private expect(bytes: number): void {
    const chunks = this.chunks[1 - this.side];
    const count = countWhile(chunks.length, (index) => chunks[index].pieces[0].start < bytes);
    if (count <= this.expected) return;
    this.expected = count;
    this.commands.push({ name: 'expect', send: count - 1 });
  }

  private signal(signal: Signal): void {
    this.commands.push({ name: 'signal', value: this.signals.push(signal) - 1 });
  }

  private payloadOf({ pieces, end }: Chunk): Payload | number {
    const [{ start, segment, varies, bytes }] = pieces;
    if (varies && segment) {
      const piece = { step: segment.packet.step, side: this.side, segmentStart: segment.start, start, end };
      return this.ownPieces.push(piece) - 1;
    }
    if (bytes.length === end - start) return new Payload(bytes);
    const whole = new Uint8Array(end - start);
    for (const piece of pieces) whole.set(piece.bytes, piece.start - start);
    return new Payload(whole);
  }
}
