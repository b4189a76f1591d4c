import { NO_ENTRY } from '../../base/key-table.js';
import { grown } from '../../base/numbers.js';
import type { Fragment } from '../../wire/ip-layout.js';
import type { Agenda } from './agenda.js';
import { AgingTable } from './aging-table.js';
import type { Packets } from './packets.js';

/** These are the seconds of silence that end an entry. One that looks whole stays a moment, for copies of its fragments. */
const TIMEOUTS: readonly number[] = [30, 1];
const TIMEOUT = { incomplete: 0, whole: 1 } as const;

/** These are an entry's words besides its ports. `length` is 0 until the last fragment has come. */
const FIELD = { protocol: 0, seenBytes: 1, length: 2, count: 3 } as const;

/** The fragmented datagrams whose first fragment has passed one place, with the ports that it had there. */
export class Datagrams extends AgingTable {
  private fields: Int32Array = new Int32Array(FIELD.count * this.values.length);

  constructor(
    name: string,
    private readonly packets: Packets,
    agenda: Agenda,
  ) {
    super(name, agenda, TIMEOUTS);
  }

  /** Remembers a first fragment, or gives a later one its first's ports and protocol. It is false if no first has come. */
  follow(packet: number, { id, offset, isLast, protocol, start }: Fragment, end: number): boolean {
    const { packets } = this;
    this.expire();
    let entry = this.find(packets.source[packet], packets.destination[packet], id | 0, protocol);
    if (entry === NO_ENTRY && offset > 0) return false;
    if (entry === NO_ENTRY) entry = this.add(packets.source[packet], packets.destination[packet], id | 0, protocol);
    const { fields } = this;
    const at = FIELD.count * entry;
    if (offset === 0) {
      this.values[entry] = packets.ports[packet];
      fields[at + FIELD.protocol] = packets.protocol[packet];
      fields[at + FIELD.seenBytes] = fields[at + FIELD.length] = 0;
    } else {
      packets.ports[packet] = this.values[entry];
      packets.protocol[packet] = fields[at + FIELD.protocol];
    }
    fields[at + FIELD.seenBytes] += end - start;
    if (isLast) fields[at + FIELD.length] = offset + end - start;
    const isWhole = fields[at + FIELD.length] > 0 && fields[at + FIELD.seenBytes] >= fields[at + FIELD.length];
    this.touch(entry, isWhole ? TIMEOUT.whole : TIMEOUT.incomplete);
    return true;
  }

  protected override grow(capacity: number): void {
    super.grow(capacity);
    this.fields = grown(this.fields, FIELD.count * capacity);
  }
}
