import { KeyTable, NO_ENTRY } from '../../base/key-table.js';
import { grown, largestOf, sumOf } from '../../base/numbers.js';
import { toNanosecond } from '../../record/delivery/latency.js';
import { CHECK_COUNTERS, CHECK_ERRORS, type CheckCounter, type ReceiveChecks } from '../../record/receiver-summary.js';
import { readLittle16, readLittle32 } from '../../wire/bytes.js';
import { AGING, CHECK, CHECK_MAGIC, NO_STAMP, WAY } from '../marks.js';
import type { LatencyRule } from './latency-figures.js';
import { Jitter, LatencyFigures, zeroed } from './latency-figures.js';

const LAST_TEMPLATE_ROW = 31;
/** A conversation's fields. Those from `size` on are there for each direction. `ways` is 0 in a free entry. */
const FIELD = { ways: 0, hasError: 1, size: 2, seen: 4, next: 6, stride: 8 } as const;

class TemplateRow {
  received = 0;
  errors = 0;
  readonly jitter: Jitter = new Jitter();
}

/** Follows the conversations that carry receive checks. Times are in nanoseconds. */
export class SampledFlows {
  readonly counters: Record<CheckCounter, number> = zeroed(CHECK_COUNTERS);
  /** Its stamps are the times after which the conversations have aged. */
  private readonly table: KeyTable = new KeyTable('the table of receive checks', 'raise the N of --rx-check');
  private fields: Int32Array = new Int32Array(1024 * FIELD.stride);
  private readonly latency: LatencyFigures = new LatencyFigures();
  private readonly rows: TemplateRow[] = Array.from({ length: LAST_TEMPLATE_ROW + 1 }, () => new TemplateRow());
  private nextSweep = 0;
  /** Packets of conversations that go both ways: from the server, and from the client. */
  private readonly twoWay: Float64Array = new Float64Array(2);

  /** The check's 24 bytes begin at `at`. */
  take(bytes: Uint8Array, at: number, arrival: number, rule: LatencyRule): void {
    const { counters } = this;
    const row = this.rows[Math.min(LAST_TEMPLATE_ROW, bytes[at + CHECK.template])];
    const number = readLittle16(bytes, at + CHECK.number);
    const size = readLittle16(bytes, at + CHECK.size);
    const hasMagic = readLittle16(bytes, at + CHECK.magic) === CHECK_MAGIC;
    counters.m_total_rx++;
    if (!hasMagic || number >= size) {
      counters[hasMagic ? 'm_err_wrong_pkt_id' : 'm_err_no_magic']++;
      row.errors++;
      return;
    }
    const stamp = readLittle32(bytes, at + CHECK.stamp) >>> 0;
    if (stamp !== NO_STAMP) {
      const latency = rule.latencyOfShort(stamp, arrival);
      this.latency.add(latency, arrival);
      row.jitter.add(latency);
    }
    row.received++;
    counters.m_lookup++;
    if (this.follow(bytes, at, number, size, arrival)) row.errors++;
  }

  lacksDirection(): boolean {
    return this.twoWay[0] > 0 !== this.twoWay[1] > 0;
  }

  /** This runs after the last packet, and ages all conversations that are left. */
  finish(sent: number | null): ReceiveChecks {
    this.sweep(Number.POSITIVE_INFINITY);
    const counters = { ...this.counters, m_active: this.counters.m_add - this.counters.m_remove };
    return {
      sent,
      verification: sent === null ? null : sent === counters.m_total_rx ? 'OK' : 'FAIL',
      counters,
      errors: sumOf(CHECK_ERRORS, (name) => counters[name]),
      latency: this.latency.finish(largestOf(this.rows, ({ jitter }) => jitter.value)),
      templates: this.rows.flatMap(({ received, errors, jitter }, template) =>
        received + errors > 0 ? [{ template, received, errors, jitter: toNanosecond(jitter.value / 1e9) }] : [],
      ),
    };
  }

  /** Returns whether the packet has an error. */
  private follow(bytes: Uint8Array, at: number, number: number, size: number, arrival: number): boolean {
    const { counters, table } = this;
    const low = readLittle32(bytes, at + CHECK.flow);
    const high = readLittle32(bytes, at + CHECK.flow + 4);
    const way = bytes[at + CHECK.way];
    if (way & WAY.bothWays) this.twoWay[way & WAY.fromClient]++;
    // A conversation is seen to have aged when it is next looked up. The sweep only frees the memory of the others.
    if (arrival >= this.nextSweep) this.sweep(arrival);
    let entry = table.find(low, high, 0, 0);
    if (entry !== NO_ENTRY && arrival > table.stamps[entry]) {
      this.age(entry);
      entry = NO_ENTRY;
    }
    let hasError = false;
    if (entry === NO_ENTRY) {
      entry = this.open(low, high, way & WAY.bothWays ? 2 : 1);
      hasError = number !== 0;
      counters[hasError ? 'm_err_open_with_no_fif_pkt' : 'm_fif']++;
    } else {
      counters.m_found++;
    }
    table.stamps[entry] = arrival + 1e9 * Math.max(AGING.least, readLittle16(bytes, at + CHECK.aging));
    const first = entry * FIELD.stride;
    if (this.count(first + (way & WAY.fromClient), number, size)) hasError = true;
    if (hasError) this.fields[first + FIELD.hasError] = 1;
    if (this.isComplete(first)) this.remove(entry);
    return hasError;
  }

  private open(low: number, high: number, ways: number): number {
    const entry = this.table.add(low, high, 0, 0);
    const first = entry * FIELD.stride;
    if (first >= this.fields.length) this.fields = grown(this.fields, 2 * first);
    this.fields[first + FIELD.ways] = ways;
    this.counters.m_add++;
    return entry;
  }

  /** Counts a packet of one direction, and returns whether it has an error. */
  private count(direction: number, number: number, size: number): boolean {
    const { counters, fields } = this;
    if (fields[direction + FIELD.seen]++ === 0) {
      fields[direction + FIELD.size] = size;
      fields[direction + FIELD.next] = 1;
      return false;
    }
    const isResized = size !== fields[direction + FIELD.size];
    const next = fields[direction + FIELD.next];
    if (isResized) counters.m_err_flow_length_changed++;
    if (number === 0) {
      counters.m_err_fif_seen_twice++;
      return true;
    }
    if (number === next - 1) counters.m_err_oo_dup++;
    else if (number < next) counters.m_err_oo_early++;
    else if (number > next) counters.m_err_oo_late++;
    fields[direction + FIELD.next] = number + 1;
    return isResized || number !== next;
  }

  private isComplete(first: number): boolean {
    const { fields } = this;
    let ways = 0;
    for (let direction = first; direction < first + 2; direction++) {
      if (fields[direction + FIELD.seen] !== fields[direction + FIELD.size]) return false;
      if (fields[direction + FIELD.seen] > 0) ways++;
    }
    return ways === fields[first + FIELD.ways] && fields[first + FIELD.hasError] === 0;
  }

  private sweep(now: number): void {
    const { table, fields } = this;
    for (let entry = 0; entry < table.peak; entry++)
      if (fields[entry * FIELD.stride + FIELD.ways] > 0 && now > table.stamps[entry]) this.age(entry);
    this.nextSweep = now + 1e9 * AGING.least;
  }

  private age(entry: number): void {
    const { counters, fields } = this;
    const first = entry * FIELD.stride;
    let missing = 0;
    for (let direction = first; direction < first + 2; direction++)
      missing += fields[direction + FIELD.size] - fields[direction + FIELD.seen];
    counters.m_err_drop += Math.max(0, missing);
    counters.m_err_aged++;
    this.remove(entry);
  }

  private remove(entry: number): void {
    this.fields.fill(0, entry * FIELD.stride, (entry + 1) * FIELD.stride);
    this.table.remove(entry);
    this.counters.m_remove++;
  }
}
