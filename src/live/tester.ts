// How a run went on our side of the cables. The device must not be blamed for that, nor pass because of it.
import type { Notify } from '../base/errors.js';
import { counted } from '../base/wording.js';
import type { PacketOutcome } from '../judge/search/throughput.js';
import type { Delivery } from '../record/delivery/delivery.js';
import { percentText, timeText } from '../record/figures.js';

export const NO_PACKETS: string = 'the run has no packets, so there is nothing to send; raise -d or -m';

export interface ReplayProgress {
  readonly phase: 'preparing' | 'sending' | 'waiting' | 'merging' | 'judging';
  /** Of the phase. */
  readonly fraction: number;
  /** These are the totals so far. Through tcpreplay they are not known. */
  readonly packets?: number;
  readonly bytes?: number;
  /** The packets, or with hosts that react the connections, that are known to be lost. */
  readonly lost?: number;
}

export interface SendSettings {
  /** Spaces the packets evenly over the duration. */
  readonly even: boolean;
  /** The seconds to wait for late packets. */
  readonly maxDelay: number;
  readonly force: boolean;
  readonly signal: AbortSignal | undefined;
  /** This ends the sending, and lets the rest go on. */
  readonly stop: AbortSignal | undefined;
  onProgress(progress: ReplayProgress): void;
}

/** How well this machine sent and captured. Times are in seconds. */
export interface Tester {
  /** All that was due. */
  readonly packets: number;
  /** Those that never left their interface. */
  readonly unsent: number;
  /** From the first packet to the last. With hosts that react, it is from the first flow's start to the last's. */
  readonly plannedSeconds: number;
  readonly seconds: number;
  /** The most that a packet left after its time. Null when not every packet was seen to leave. */
  readonly longestLag: number | null;
  /** Packets that the captures dropped. */
  readonly missed: number;
}

export interface Sending {
  readonly tester: Tester;
  /** A phrase for each interface that lost its link. */
  readonly lostLinks: readonly string[];
  readonly isInterrupted: boolean;
  /** A warning for each address that the device or a host asked for in vain, which may explain a loss. */
  readonly unanswered: readonly string[];
}

export class LinkWatch {
  readonly lost: string[] = [];
  private readonly start: number = performance.now();

  constructor(private watched: readonly { readonly name: string; hasLink(): boolean }[]) {}

  look(): void {
    const gone = this.watched.filter((each) => !each.hasLink());
    const seconds = (performance.now() - this.start) / 1000;
    for (const { name } of gone) this.lost.push(`${name} lost its link after ${timeText(seconds)}`);
    this.watched = this.watched.filter((each) => !gone.includes(each));
  }
}

/** How far from its time the last packet may leave: a share of the planned time, and some seconds for a busy machine. */
interface Leeway {
  readonly share: number;
  readonly seconds: number;
}

/** Left to a capture's own times, tcpreplay loses a few microseconds with each packet. */
const REPLAY_LEEWAY: Leeway = { share: 0.05, seconds: 0.05 };
/** This is no more than a goal's width, so that a slow sender cannot pass a load that the device never saw. */
const TRIAL_LEEWAY: Leeway = { share: 0.005, seconds: 0.005 };

/** Returns the part of the planned rate that the sender reached, which is 1 within the leeway. */
function rateHeld({ plannedSeconds, seconds }: Tester, leeway: Leeway): number {
  return seconds <= plannedSeconds * (1 + leeway.share) + leeway.seconds ? 1 : plannedSeconds / seconds;
}

/** Releases 4.5.0 to 4.5.2 of tcpreplay leave `--pps` after 5,124,095 packets, and send the rest at top speed. */
function isTooFast({ plannedSeconds, seconds }: Tester): boolean {
  return seconds < plannedSeconds * (1 - REPLAY_LEEWAY.share) - REPLAY_LEEWAY.seconds;
}

/** Warns of the tester's faults, and returns a phrase for each that keeps the run from passing. */
export function reviewSending(
  { tester, lostLinks, isInterrupted }: Sending,
  mayTryEven: boolean,
  notify: Notify,
): string[] {
  const { unsent, plannedSeconds, seconds, longestLag, missed } = tester;
  const doubts: string[] = [];
  const doubt = (phrase: string, rest: string): void => {
    doubts.push(phrase);
    notify({ level: 'warning', message: `${phrase}${rest}` });
  };
  if (isInterrupted) doubt('the run was stopped before its end', ', so its results and files are unfinished');
  const held = rateHeld(tester, REPLAY_LEEWAY);
  const took = `it took ${timeText(seconds)} for what was due in ${timeText(plannedSeconds)}`;
  if (held < 1) {
    const fix = mayTryEven ? 'lower -m, or add --even, with which tcpreplay keeps time better' : 'lower -m';
    doubt(
      'the sender could not hold the rate',
      `: ${took}, so the device was offered ${percentText(held)} of it; ${fix}`,
    );
  } else if (isTooFast(tester)) {
    doubt(
      'the sender was too fast',
      `: ${took}; tcpreplay 4.5.0 to 4.5.2 do that in long runs, so use another release`,
    );
  } else if (longestLag !== null && longestLag > Math.max(0, seconds - plannedSeconds) + REPLAY_LEEWAY.seconds) {
    const burst = 'and caught up in a burst, which may have overrun the device; run it again on a quieter machine';
    notify({ level: 'warning', message: `the sender fell behind by ${timeText(longestLag)} ${burst}` });
  }
  if (unsent > 0) {
    const fix = "which is not the device's loss; look at the interfaces' queues with tc -s qdisc, or lower -m";
    doubt(
      `${counted(unsent, 'packet')} never left this machine`,
      `, ${lostLinks.length > 0 ? 'for want of a link' : fix}`,
    );
  }
  if (missed > 0) {
    const blame = "so as many may be counted as lost, duplicated or foreign through no fault of the device's";
    doubt(`the capture dropped ${counted(missed, 'packet')}`, `, ${blame}; lower -m`);
  }
  return doubts;
}

/** Only what was sent within the trial's time counts as sent. A sender that was too fast did not try that load at all. */
export function trialOutcome(
  { sent: seen, lost, duplicated, latency }: Pick<Delivery, 'sent' | 'lost' | 'duplicated' | 'latency'>,
  tester: Tester,
): PacketOutcome {
  const { longestLag } = tester;
  const due = seen + tester.unsent;
  if (isTooFast(tester)) return { due, sent: 0, received: 0, latency, deviceLoss: 0, longestLag };
  const held = rateHeld(tester, TRIAL_LEEWAY);
  const sent = Math.floor(seen * held);
  const received = Math.max(0, sent - Math.ceil((lost + duplicated) * held));
  const deviceLoss = (Math.max(0, lost - tester.missed) + duplicated) / Math.max(1, seen);
  return { due, sent, received, latency, deviceLoss, longestLag };
}
