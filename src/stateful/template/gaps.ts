import { fail } from '../../base/errors.js';
import { counted } from '../../base/wording.js';
import type { Profile } from '../profile/profile.js';
import type { Draft, TemplatePacket } from './template.js';

/** Seconds from one captured packet to the next. */
export type GapMeasure = (from: TemplatePacket, to: TemplatePacket) => number;

/** Each time becomes a double first, as in the manual's simulator. Its tables depend on that rounding. */
export function differenceOfDoubles(from: TemplatePacket, to: TemplatePacket): number {
  return to.seconds + to.nanoseconds / 1e9 - (from.seconds + from.nanoseconds / 1e9);
}

function exactDifference(from: TemplatePacket, to: TemplatePacket): number {
  return ((to.seconds - from.seconds) * 1e9 + (to.nanoseconds - from.nanoseconds)) / 1e9;
}

export function chooseGapMeasure(packets: readonly TemplatePacket[]): GapMeasure {
  const isWholeMicroseconds = packets.every((packet) => packet.nanoseconds % 1000 === 0);
  return isWholeMicroseconds ? differenceOfDoubles : exactDifference;
}

export function assignGaps(draft: Draft, profile: Profile, measure: GapMeasure): void {
  const { packets, spec } = draft;
  if (spec.usesCapturedGaps) {
    takeCapturedGaps(draft, profile, measure);
    return;
  }
  const isOnePacket = packets[0].number === packets[packets.length - 1].number;
  if ((profile.overrideGap ?? spec.ipg) === undefined && !isOnePacket) {
    const fix = 'or set cap_ipg: true to use the captured gaps';
    fail('profile', `ipg and rtt are missing, expected a gap in microseconds; ${fix}`, spec.location);
  }
  for (const [index, packet] of packets.entries()) {
    const turns = index + 1 < packets.length && packets[index + 1].fromClient !== packet.fromClient;
    packet.gap = profile.overrideGap ?? (turns ? spec.rtt : spec.ipg) ?? 0;
  }
}

function takeCapturedGaps({ packets, warn }: Draft, { shortestGap, overrideGap }: Profile, measure: GapMeasure): void {
  const early: number[] = [];
  for (let index = 0; index + 1 < packets.length; index++) {
    const gap = measure(packets[index], packets[index + 1]);
    if (gap < 0) early.push(packets[index + 1].number);
    packets[index].gap = Math.max(0, gap);
  }
  packets[packets.length - 1].gap = 0;
  if (early.length > 0)
    warn(
      `time goes back at ${counted(early.length, 'packet')}, first at packet ${early[0]}; those negative gaps become 0`,
    );
  if (shortestGap === undefined || overrideGap === undefined) return;
  for (const packet of packets) if (packet.gap < shortestGap || packet.gap < overrideGap) packet.gap = overrideGap;
}
