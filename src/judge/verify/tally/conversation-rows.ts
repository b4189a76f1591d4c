import { grown, largestOf } from '../../../base/numbers.js';
import { type Destination, PipeClosed } from '../../../files/destination.js';
import type { OutputBuffer } from '../../../files/output-buffer.js';
import { type PreparedText, preparedCell, RowWriter } from '../../../record/tables/row-writer.js';
import { type Column, type TableFormat, tableStyle } from '../../../record/tables/table-style.js';
import { viewOf } from '../../../wire/bytes.js';
import { copyAddress, DESTINATION, type End, NOT_IP, protocolText, SOURCE, TUPLE } from '../input/packet.js';
import { HALF, HALF_FLAG, HALF_TIME, type HalfFlows } from '../match/half-flows.js';
import { ENTRY, type Pending } from '../match/pending.js';
import { NULL_RECORD, RECORD_WORDS } from '../match/tables.js';

const text = (name: string, width = 0): Column => ({ name, isText: true, width });
const number = (name: string, width = 0): Column => ({ name, isText: false, width });
const ends = (prefix: string): Column[] =>
  ['client', 'server'].flatMap((side) => [text(`${prefix}${side}_ip`, 15), number(`${prefix}${side}_port`)]);

const COLUMNS: readonly Column[] = [
  text('protocol'),
  ...ends(''),
  ...ends('translated_'),
  number('start', 11),
  number('end', 11),
  ...['sent', 'arrived', 'lost', 'duplicated', 'reordered', 'damaged', 'lost_to_server', 'lost_to_client'].map((name) =>
    number(name),
  ),
  number('max_latency'),
];

/** What is counted for a half-flow. */
const COUNT = {
  sent: 0,
  arrived: 1,
  duplicated: 2,
  reordered: 3,
  damaged: 4,
  start: 5,
  latency: 6,
  origin: 7,
} as const;
const COUNTS = 8;

/** `--flows`: a row for each conversation, with its ends on both sides of the device. */
export class ConversationRows {
  readonly out: OutputBuffer;
  private counts: Float64Array = new Float64Array(0);
  /** The tuple with which each translated half-flow arrives. */
  private translations: Int32Array = new Int32Array(0);
  private readonly row: RowWriter;
  private readonly names: readonly PreparedText[] | undefined;
  private readonly protocols: readonly PreparedText[];
  private readonly address: Uint8Array = new Uint8Array(16);
  private readonly addressView: DataView = viewOf(this.address);
  private next: number = RECORD_WORDS;

  constructor(
    private readonly pending: Pending,
    private readonly halves: HalfFlows,
    origins: readonly string[] | undefined,
    format: TableFormat,
    private readonly clock: { readonly begin: number },
  ) {
    const columns = origins
      ? [
          text(
            'template',
            largestOf(origins, (name) => name.length),
          ),
          ...COLUMNS,
        ]
      : COLUMNS;
    const style = tableStyle(format, columns, {});
    this.names = origins?.map((name) => preparedCell(style, name));
    this.protocols = Array.from({ length: NOT_IP + 1 }, (_, protocol) => preparedCell(style, protocolText(protocol)));
    this.row = new RowWriter(
      style,
      largestOf(this.names ?? [], (name) => name.length),
    );
    this.out = this.row.out;
  }

  get isFull(): boolean {
    return this.out.at >= this.out.limit;
  }

  count(entry: number): void {
    const at = this.countsOf(this.pending.halfOf(entry));
    const time = this.pending.timeOf(entry);
    const { counts } = this;
    if (counts[at + COUNT.sent]++ === 0 || time < counts[at + COUNT.start]) counts[at + COUNT.start] = time;
    counts[at + COUNT.origin] = this.pending.words[entry + ENTRY.origin];
  }

  arrive(entry: number, latency: number, isReordered: boolean, isDamaged: boolean): void {
    const at = this.countsOf(this.pending.halfOf(entry));
    const { counts } = this;
    counts[at + COUNT.arrived]++;
    if (isReordered) counts[at + COUNT.reordered]++;
    if (isDamaged) counts[at + COUNT.damaged]++;
    if (latency > counts[at + COUNT.latency]) counts[at + COUNT.latency] = latency;
  }

  duplicate(half: number): void {
    const at = this.countsOf(half);
    this.counts[at + COUNT.duplicated]++;
  }

  translate(half: number, tuple: Int32Array): void {
    this.countsOf(half);
    this.translations.set(tuple, (half / RECORD_WORDS) * TUPLE.words);
  }

  /** After the last packet: writes rows until the buffer is full. False when there are no more. */
  writeRest(): boolean {
    const { halves } = this;
    for (; this.next < halves.end && !this.isFull; this.next += RECORD_WORDS) {
      const isOpen = halves.words[this.next + HALF.stamp] !== 0 && halves.hasSent(this.next);
      const partner = halves.words[this.next + HALF.partner];
      if (isOpen && (partner === NULL_RECORD || partner > this.next)) this.write(this.next);
    }
    return this.next < halves.end;
  }

  /** Writes the row of the conversation that has this half-flow, and clears its counts. */
  write(either: number): void {
    const { halves, row } = this;
    const partner = halves.words[either + HALF.partner];
    const toServer = halves.directionOf(either) === 0 ? either : partner;
    const toClient = toServer === either ? partner : either;
    // The record at `NULL_RECORD` is all zeros, so it stands in for a direction that sent nothing.
    const forth = this.countsOf(toServer);
    const back = this.countsOf(toClient);
    const { counts } = this;
    const half = toServer || toClient;
    const first = this.countsOf(half);
    row.startRow();
    if (this.names) row.text(this.names[counts[first + COUNT.origin]]);
    row.text(this.protocols[halves.words[half + TUPLE.protocol]]);
    // The client's side of the device sends what goes to the server, and receives what goes to the client.
    if (toServer !== NULL_RECORD) this.writeEnds(halves.words, toServer, SOURCE);
    else this.writeArrivedEnds(toClient, DESTINATION);
    if (toServer !== NULL_RECORD && (toClient === NULL_RECORD || halves.has(toServer, HALF_FLAG.translated)))
      this.writeArrivedEnds(toServer, SOURCE);
    else this.writeEnds(halves.words, toClient, DESTINATION);
    const other = this.countsOf(toClient || toServer);
    const lastSent = Math.max(
      halves.reals[(half >> 1) + HALF_TIME.sent],
      halves.reals[((toClient || half) >> 1) + HALF_TIME.sent],
    );
    row.time(Math.max(0, Math.min(counts[first + COUNT.start], counts[other + COUNT.start]) - this.clock.begin));
    row.time(Math.max(0, lastSent - this.clock.begin));
    const lostForth = counts[forth + COUNT.sent] - counts[forth + COUNT.arrived];
    const lostBack = counts[back + COUNT.sent] - counts[back + COUNT.arrived];
    const arrived = counts[forth + COUNT.arrived] + counts[back + COUNT.arrived];
    row.count(arrived + lostForth + lostBack);
    row.count(arrived);
    row.count(lostForth + lostBack);
    for (let field: number = COUNT.duplicated; field <= COUNT.damaged; field++)
      row.count(counts[forth + field] + counts[back + field]);
    row.count(lostForth);
    row.count(lostBack);
    if (arrived > 0) row.time(Math.max(counts[forth + COUNT.latency], counts[back + COUNT.latency]));
    else row.small(-1);
    counts.fill(0, forth, forth + COUNTS).fill(0, back, back + COUNTS);
  }

  private writeArrivedEnds(half: number, client: End): void {
    if (this.halves.has(half, HALF_FLAG.translated))
      this.writeEnds(this.translations, (half / RECORD_WORDS) * TUPLE.words, client);
    else this.writeEnds(this.halves.words, half, client);
  }

  private writeEnds(words: Int32Array, at: number, client: End): void {
    this.writeEnd(words, at, client);
    this.writeEnd(words, at, client === SOURCE ? DESTINATION : SOURCE);
  }

  private writeEnd(words: Int32Array, at: number, end: End): void {
    this.row.address(this.address, 0, copyAddress(words, at, end, this.addressView));
    this.row.small(words[at + end + TUPLE.port]);
  }

  private countsOf(half: number): number {
    const records = this.halves.words.length / RECORD_WORDS;
    if (this.counts.length < records * COUNTS) {
      this.counts = grown(this.counts, records * COUNTS);
      this.translations = grown(this.translations, records * TUPLE.words);
    }
    return (half / RECORD_WORDS) * COUNTS;
  }
}

/** Writes the rows out. When it is a pipe whose reader goes away, the rest are dropped and the verdict still follows. */
export class RowFile {
  private readonly destination: Destination;

  constructor(
    readonly rows: ConversationRows,
    destination: Destination,
  ) {
    let isClosed = false;
    const guard = async (action: () => Promise<void>): Promise<void> => {
      try {
        if (!isClosed) await action();
      } catch (error) {
        if (!(error instanceof PipeClosed)) throw error;
        isClosed = true;
      }
    };
    this.destination = {
      write: (bytes) => guard(() => destination.write(bytes)),
      close: () => guard(() => destination.close()),
      commit: () => destination.commit(),
      discard: () => destination.discard(),
    };
  }

  async flushIfFull(): Promise<void> {
    if (this.rows.isFull) await this.rows.out.flush(this.destination);
  }

  async finish(): Promise<void> {
    while (this.rows.writeRest()) await this.flushIfFull();
    await this.rows.out.drain(this.destination);
    await this.destination.close();
  }
}
