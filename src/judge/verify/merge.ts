import { sumOf } from '../../base/numbers.js';
import { Pacer } from '../../base/pacer.js';
import { earliest } from './cursor.js';
import type { Cursors } from './cursors.js';
import type { Matcher } from './match/matcher.js';
import type { Patience } from './match/patience.js';
import type { JudgeOptions, VerifyProgress } from './options.js';

/** Seconds by which the sent packets are read ahead of the received ones, since a clock may be wrong by that. */
const LEAD = { sameClock: 0.0005, otherClock: 0.1 } as const;
const STEPS = 4096;
const PROGRESS_EVERY_MS = 100;

/** Hands the frames of all sources to the matcher, in the order of their times. */
export class Merge {
  /** The times of the latest frames. */
  lastSent = 0;
  lastReceived: number = Number.NEGATIVE_INFINITY;
  received = 0;
  private bytes = 0;
  private isDone = false;

  constructor(
    private readonly cursors: Cursors,
    private readonly matcher: Matcher,
    readonly patience: Patience,
  ) {}

  /** `betweenSteps` is called every few thousand frames. */
  async run({ signal, onProgress }: JudgeOptions, betweenSteps: () => Promise<void>): Promise<void> {
    const { all } = this.cursors;
    const { ledger, reassembler } = this.matcher;
    const pacer = new Pacer(signal);
    for (let reported = 0; !this.isDone; await pacer.breathe()) {
      const dry = all.find((cursor) => cursor.isDry);
      if (dry) {
        await dry.refill();
        continue;
      }
      if (reported === 0) ledger.tally.begin = earliest(this.cursors.sent).time;
      if (Date.now() - reported >= PROGRESS_EVERY_MS) {
        onProgress?.(this.progress());
        reported = Date.now();
      }
      this.step();
      await betweenSteps();
    }
    ledger.expire(Number.POSITIVE_INFINITY);
    reassembler.giveUpBefore(Number.POSITIVE_INFINITY);
  }

  private step(): void {
    const { matcher, cursors } = this;
    const { ledger } = matcher;
    const lead = cursors.received.every(({ timing }) => timing.sameClock) ? LEAD.sameClock : LEAD.otherClock;
    const patience = this.patience.review(Math.min(this.lastSent, earliest(cursors.received).time));
    for (let steps = 0; steps < STEPS; steps++) {
      const sent = earliest(cursors.sent);
      const received = earliest(cursors.received);
      ledger.expire(received.time - patience);
      if (sent.time < received.time + lead) {
        const { frame } = sent.reader;
        this.lastSent = sent.time;
        this.bytes += frame.wireLength;
        matcher.send(frame, sent.time);
        if (!sent.advance()) return;
      } else if (received.time < Number.POSITIVE_INFINITY) {
        const { frame } = received.reader;
        this.lastReceived = received.time;
        this.received++;
        received.timing.begin(received.time, frame.port);
        matcher.receive(frame, received.timing);
        if (!received.advance()) return;
      } else {
        this.isDone = true;
        return;
      }
    }
  }

  private progress(): VerifyProgress {
    const { pending, tally } = this.matcher.ledger;
    const expectedPackets = sumOf(this.cursors.sent, ({ reader }) => reader.expectedFrames());
    const seconds = pending.added > 0 ? this.lastSent - tally.begin : 0;
    return { seconds, packets: pending.added, bytes: this.bytes, expectedPackets };
  }
}
