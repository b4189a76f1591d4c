// What went wrong on our side of the cables, which the device must not be blamed for.
import type { Notify } from '../base/errors.js';
import { counted } from '../base/wording.js';
import { percentText, timeText } from '../record/figures.js';

/** How well this machine sent and captured. Times are in seconds. */
export interface Tester {
  /** All that was due. */
  readonly packets: number;
  /** Those that never left their interface. */
  readonly unsent: number;
  /** From the first packet to the last. */
  readonly plannedSeconds: number;
  readonly seconds: number;
  /** The most that a packet left after its time. Null when not every packet was seen to leave. */
  readonly longestLag: number | null;
  /** Packets that the captures dropped. */
  readonly missed: number;
}

/** How late the last packet may be: a share of the planned time, and some seconds for a busy machine. */
export interface Leeway {
  readonly share: number;
  readonly seconds: number;
}

/** Left to a capture's own times, tcpreplay loses a few microseconds with each packet. */
const REPLAY_LEEWAY: Leeway = { share: 0.05, seconds: 0.05 };

/** The part of the planned rate that the sender reached, which is 1 within the leeway. */
export function rateHeld({ plannedSeconds, seconds }: Tester, leeway: Leeway): number {
  return seconds <= plannedSeconds * (1 + leeway.share) + leeway.seconds ? 1 : plannedSeconds / seconds;
}

export function warnOfTester(tester: Tester, isEven: boolean, notify: Notify): void {
  const { unsent, plannedSeconds, seconds, longestLag, missed } = tester;
  const warn = (message: string): void => notify({ level: 'warning', message });
  const held = rateHeld(tester, REPLAY_LEEWAY);
  if (held < 1) {
    const took = `it took ${timeText(seconds)} for what was due in ${timeText(plannedSeconds)}`;
    const fix = isEven ? 'lower -m' : 'lower -m, or add --even, with which tcpreplay keeps time better';
    warn(`the sender could not hold the rate: ${took}, so the device was offered ${percentText(held)} of it; ${fix}`);
  } else if (longestLag !== null && longestLag > Math.max(0, seconds - plannedSeconds) + REPLAY_LEEWAY.seconds) {
    const burst = 'and caught up in a burst, which may have overrun the device';
    warn(`the sender fell behind by ${timeText(longestLag)} ${burst}; run it again on a quieter machine`);
  }
  if (unsent > 0) {
    const fix = "look at the interfaces' queues with tc -s qdisc, or lower -m";
    warn(`${counted(unsent, 'packet')} never left this machine, which is not the device's loss; ${fix}`);
  }
  if (missed > 0) {
    const blame = "so as many may be counted as lost, duplicated or foreign through no fault of the device's";
    warn(`the capture dropped ${counted(missed, 'packet')}, ${blame}; lower -m, or set TMPDIR to a faster disk`);
  }
}
