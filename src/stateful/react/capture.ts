// A template as the readers of its conversations see it: packets in order, with their times and senders.
import { fail, type Notify } from '../../base/errors.js';
import type { SortedPacket } from '../../dissect/streams.js';
import { parseIp } from '../../wire/ip.js';
import type { PreparedProfile } from '../frames/prepared-profile.js';
import type { TemplateSpec } from '../profile/profile.js';
import type { SealedPacket, Template } from '../template/template.js';

/** A side is an index into a pair of anything. */
export const CLIENT: number = 0;
export const SERVER: number = 1;
export type BySide<T> = readonly [client: T, server: T];

export function bySide<T>(valueFor: (side: number) => T): BySide<T> {
  return [valueFor(CLIENT), valueFor(SERVER)];
}

export interface CapturedPacket extends SortedPacket {
  readonly sealed: SealedPacket;
  /** Its index in the run's store, which also orders the template's packets. */
  readonly step: number;
  /** In the capture, from 1. The parts of a packet that `--mtu` has split share it. */
  readonly number: number;
  readonly side: number;
  /** Seconds since the flow's first packet, as a replay would send it. */
  readonly time: number;
}

/** How long the hosts of a conversation take to answer. All are seconds. */
export interface Path {
  /** Half the round trip. */
  readonly answerDelay: number;
  /** How long each side took in the capture to answer at once. It depends on where the capture was taken. */
  readonly legs: BySide<number>;
}

export class Capture {
  readonly spec: TemplateSpec;
  readonly packets: readonly CapturedPacket[];
  /** The packets of each conversation. */
  readonly conversations: readonly (readonly CapturedPacket[])[];
  /** The conversations that the template's ICMP errors quote. */
  readonly quotedConversations: ReadonlySet<number>;
  /** For a template without `cap_ipg`, which has one round trip for all its conversations. */
  readonly statedPath: Path | undefined;

  constructor(
    private readonly prepared: PreparedProfile,
    readonly template: Template,
    private readonly notify: Notify,
  ) {
    const { timetable, profile } = prepared.simulation;
    const { spec, firstPacket, endPacket } = template;
    const packets: CapturedPacket[] = [];
    const conversations = Array.from({ length: template.conversations }, (): CapturedPacket[] => []);
    for (let step = firstPacket, time = 0; step < endPacket; time += timetable.gap[step++]) {
      const sealed = prepared.packets.at(step);
      const { frame, conversation, fromClient } = sealed;
      // The store shares one layout among the fragments of different datagrams.
      const ip = (sealed.ip.fragment && parseIp(frame, sealed.ip.start, sealed.ip.end)) || sealed.ip;
      const [number, side] = [prepared.packets.number[step], fromClient ? CLIENT : SERVER];
      const packet = { frame, ip, conversation, fromClient, sealed, step, number, side, time };
      packets.push(packet);
      conversations[conversation].push(packet);
    }
    this.spec = spec;
    this.packets = packets;
    this.conversations = conversations;
    this.quotedConversations = new Set(packets.flatMap(({ sealed }) => sealed.quote?.packet.conversation ?? []));
    const half = (timetable.stretch * (profile.overrideGap ?? spec.rtt ?? 0)) / 2;
    this.statedPath = spec.usesCapturedGaps ? undefined : { answerDelay: half, legs: [half, half] };
  }

  /** Returns how long the application of `packet` was idle after `cause`, which the other side sent. */
  pauseAfter(cause: CapturedPacket, packet: Pick<CapturedPacket, 'time' | 'side'>, { legs }: Path): number {
    return this.statedPath ? 0 : Math.max(0, packet.time - cause.time - legs[packet.side]);
  }

  gapAfter({ step }: CapturedPacket): number {
    return this.prepared.simulation.timetable.gap[step];
  }

  warn({ number }: CapturedPacket, message: string): void {
    this.notify({ level: 'warning', message, location: { file: this.spec.path, packet: number } });
  }

  /** `fix` completes a sentence that goes on to offer a replay. */
  refuse({ number }: CapturedPacket, cause: string, fix: string): never {
    const message = `${cause}, so no host can run this template; ${fix}, or set react: false on it to have it replayed (for a capture given to -f, leave --react out)`;
    return fail('template', message, { file: this.spec.path, packet: number });
  }
}
