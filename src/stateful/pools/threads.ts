import { fail, type Location } from '../../base/errors.js';
import { counted, quoted } from '../../base/wording.js';
import { shareOf, type ThreadLayout } from '../../traffic/ports.js';
import { ipv4Text } from '../../wire/address-text.js';
import type { RangePoolSpec } from '../profile/profile.js';
import { AddressSet } from './address-set.js';

export function sliceCount({ splitsToPorts }: RangePoolSpec, { pairs, threads }: ThreadLayout): number {
  return splitsToPorts ? threads : threads / pairs;
}

/** The addresses that one thread draws from. */
export function sliceForThread(
  pool: RangePoolSpec,
  side: 'client' | 'server',
  layout: ThreadLayout,
  thread: number,
): AddressSet {
  const whole = new AddressSet(pool.ranges);
  const parts = sliceCount(pool, layout);
  if (whole.size < parts && side === 'client') {
    const fix = 'widen it, or lower -c or --limit-ports';
    fail(
      'profile',
      `the pool ${quoted(pool.name)} has ${counted(whole.size, 'client')}, expected one or more for each of ${parts} threads; ${fix}`,
      pool.location,
    );
  }
  const index = pool.splitsToPorts ? thread : Math.floor(thread / layout.pairs);
  const { from, count } = whole.size < parts ? { from: 0, count: whole.size } : shareOf(whole.size, parts, index);
  const slice = whole.slice(from, count, pairOffset(pool, layout, thread));
  for (const { last } of slice.ranges) requireAddress(last, pool, pool.location);
  return slice;
}

export function pairOffset(pool: RangePoolSpec, { pairs }: ThreadLayout, thread: number): number {
  return (thread % pairs) * pool.dualPortMask;
}

export function requireAddress(address: number, pool: RangePoolSpec, location: Location): number {
  if (address <= 0xffff_ffff) return address;
  return fail(
    'profile',
    `dual_port_mask ${ipv4Text(pool.dualPortMask)} moves an address past 255.255.255.255; lower one of them`,
    location,
  );
}
