import { fail } from '../../base/errors.js';
import { counted } from '../../base/wording.js';
import type { Profile } from '../profile/profile.js';
import type { PacketStore } from './store/packet-store.js';
import type { Draft } from './template.js';

/** For the template that the store took last, which begins at `first`. */
export function assignGaps(
  draft: Draft,
  store: PacketStore,
  first: number,
  profile: Profile,
  keepsNanoseconds: boolean,
): void {
  const { spec } = draft;
  if (spec.usesCapturedGaps) {
    takeCapturedGaps(draft, store, first, profile, keepsNanoseconds);
    return;
  }
  const last = store.count - 1;
  const isOnePacket = store.number[first] === store.number[last];
  if ((profile.overrideGap ?? spec.ipg) === undefined && !isOnePacket) {
    const fix = 'or set cap_ipg: true to use the captured gaps';
    fail('profile', `ipg and rtt are missing, expected a gap in microseconds; ${fix}`, spec.location);
  }
  for (let packet = first; packet <= last; packet++) {
    const turns = packet < last && store.shapeOf(packet + 1).fromClient !== store.shapeOf(packet).fromClient;
    store.gap[packet] = profile.overrideGap ?? (turns ? spec.rtt : spec.ipg) ?? 0;
  }
}

function takeCapturedGaps(
  { warn }: Draft,
  { gap, capturedGap, number, count, hasNanoseconds }: PacketStore,
  first: number,
  { shortestGap, overrideGap }: Profile,
  keepsNanoseconds: boolean,
): void {
  const captured = keepsNanoseconds && hasNanoseconds ? gap : capturedGap;
  const early: number[] = [];
  for (let packet = first; packet + 1 < count; packet++) {
    const seconds = captured[packet];
    if (seconds < 0) early.push(number[packet + 1]);
    gap[packet] = Math.max(0, seconds);
  }
  if (early.length > 0)
    warn(
      `time goes back at ${counted(early.length, 'packet')}, first at packet ${early[0]}; those negative gaps become 0`,
    );
  if (shortestGap === undefined || overrideGap === undefined) return;
  for (let packet = first; packet < count; packet++)
    if (gap[packet] < shortestGap || gap[packet] < overrideGap) gap[packet] = overrideGap;
}
