import type { ConversationRows } from '../tally/conversation-rows.js';
import { LANE, LANE_FLAG, LANE_TIME, type Lanes } from './lanes.js';
import { RECORD_WORDS } from './records.js';
import { NONE } from './slots.js';

/** Up to so many lanes and routes nothing is forgotten. Few are quicker, but translations and rows are worth more room. */
const ROOM = { plain: 2 ** 14, precious: 2 ** 17 } as const;
/** The records that are looked at for each new one. */
const PACE = 4;
/** The records whose slots are fetched together. */
const WARMED = 64;
/** Seconds of silence before a conversation that has a row may be forgotten. */
const PATIENCE = 2;

/** Forgets idle conversations when there are many, as a clock's hand passes them. */
export class Sweeper {
  /** Conversations whose rows were written before the end. */
  earlyRows = 0;
  private hand: number = RECORD_WORDS;
  private created = 0;

  constructor(
    private readonly lanes: Lanes,
    private readonly rows: ConversationRows | undefined,
  ) {}

  /** Stops early when the rows must be written out. */
  sweep(now: number, keepsRoutes: boolean): void {
    const { lanes, rows } = this;
    const room = rows || keepsRoutes ? ROOM.precious : ROOM.plain;
    let steps = PACE * (lanes.created - this.created);
    this.created = lanes.created;
    for (; steps > 0 && lanes.count > room && !rows?.isFull; steps--) {
      if (this.hand % (WARMED * RECORD_WORDS) === 0) lanes.warm(this.hand, WARMED);
      this.visit(this.hand, now);
      this.hand = this.hand + RECORD_WORDS < lanes.end ? this.hand + RECORD_WORDS : RECORD_WORDS;
    }
  }

  private visit(record: number, now: number): void {
    const { lanes, rows } = this;
    if (lanes.words[record + LANE.stamp] === 0) return;
    if (!lanes.isLane(record)) {
      if (lanes.targetOf(record) === NONE) lanes.remove(record);
      return;
    }
    const partner = lanes.words[record + LANE.partner];
    const isIdle = this.isIdle(record, now) && (partner === NONE || this.isIdle(partner, now));
    lanes.set(record, LANE_FLAG.active, false);
    if (!isIdle) return;
    if (rows) this.earlyRows++;
    rows?.write(record);
    lanes.remove(record);
    if (partner !== NONE) lanes.remove(partner);
  }

  private isIdle(lane: number, now: number): boolean {
    const { lanes } = this;
    if (lanes.words[lane + LANE.pending] > 0 || lanes.has(lane, LANE_FLAG.active)) return false;
    return this.rows === undefined || now - lanes.reals[(lane >> 1) + LANE_TIME.sent] > PATIENCE;
  }
}
