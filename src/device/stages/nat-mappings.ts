import { KEY_WORDS, KeyTable, mixed, NO_ENTRY } from '../../base/key-table.js';
import { countWhile, sumOf } from '../../base/numbers.js';
import type { AddressRange } from '../../config/shapes/addresses.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import type { Agenda } from '../core/agenda.js';
import { AgingTable } from '../core/aging-table.js';
import { PROTOCOL_BITS, TRAIT } from '../core/headers.js';

const NO_SLOT: number = -1;
const FIRST_PORT = 1024;
const PORTS: number = 0x1_0000 - FIRST_PORT;
/** This is more than a table may hold, so a larger pool of addresses need not be tracked whole. */
const MOST_SLOTS: number = 2 ** 24;
/** A protocol without ports tries this many addresses for a free one. */
const ADDRESSES_TRIED = 256;

/** The places of a key's words. `peer` is the far address where there are no ports, and else 0. */
const KEY = { address: 0, port: 1, peer: 2, protocol: 3 } as const;

/** The pairs of address and port that these addresses offer to one protocol. */
export function slotsOf(addresses: readonly AddressRange[]): number {
  return Math.min(MOST_SLOTS, PORTS * sumOf(addresses, ({ first, last }) => last - first + 1));
}

/** One protocol's pairs of address and port. They are given out in turn, so that one is reused as late as can be. */
class Slots {
  count = 0;
  peak = 0;
  private next = 0;
  private readonly isTaken: Buffer;

  constructor(readonly size: number) {
    this.isTaken = Buffer.alloc(size);
  }

  /** `NO_SLOT` when all are taken. `wish` may be `NO_SLOT`. */
  take(wish: number): number {
    const { isTaken } = this;
    if (this.count === this.size) return NO_SLOT;
    let slot = wish;
    if (wish < 0 || wish >= this.size || isTaken[wish]) {
      slot = isTaken[this.next] ? isTaken.indexOf(0, this.next) : this.next;
      if (slot < 0) slot = isTaken.indexOf(0);
      this.next = (slot + 1) % this.size;
    }
    isTaken[slot] = 1;
    this.peak = Math.max(this.peak, ++this.count);
    return slot;
  }

  release(slot: number): void {
    this.isTaken[slot] = 0;
    this.count--;
  }
}

/** A NAT's table. A mapping is an entry of `inside`, whose value is its entry of `outside`, and the other way round. */
export class Mappings {
  /** These hold what `forward`, `back` or `peek` found. */
  address = 0;
  port = 0;
  private readonly inside: AgingTable;
  /** An entry's stamp is its slot. An echo's identifier below `FIRST_PORT` takes none. */
  private readonly outside: KeyTable = new KeyTable("the NAT's table", '');
  /** TCP, UDP and echoes each have their own. */
  private readonly slots: readonly Slots[];
  /** How many addresses lie before each range, and last how many there are. */
  private readonly before: number[] = [0];

  constructor(
    private readonly addresses: readonly AddressRange[],
    timeout: number,
    agenda: Agenda,
  ) {
    this.inside = new AgingTable("the NAT's table", agenda, [timeout], (entry) => this.release(entry));
    this.slots = Array.from({ length: 3 }, () => new Slots(slotsOf(addresses)));
    for (const [index, { first, last }] of addresses.entries()) this.before.push(this.before[index] + last - first + 1);
  }

  /** Finds or makes the mapping of a source, and gives its outer address and port. False when none is free. */
  forward(address: number, port: number, peer: number, protocol: number): boolean {
    const { inside } = this;
    inside.expire();
    let entry = inside.find(address, port, peer, protocol);
    if (entry === NO_ENTRY) entry = this.open(address, port, peer, protocol);
    if (entry === NO_ENTRY) return false;
    inside.touch(entry);
    this.give(this.outside, inside.values[entry]);
    return true;
  }

  /** Gives the inner address and port of a destination. False when it has no mapping. */
  back(address: number, port: number, peer: number, protocol: number): boolean {
    const { inside, outside } = this;
    inside.expire();
    const entry = outside.find(address, port, peer, protocol);
    if (entry === NO_ENTRY) return false;
    inside.touch(outside.values[entry]);
    this.give(inside, outside.values[entry]);
    return true;
  }

  /** Gives the other side of an outer or an inner address and port, and does not keep the mapping alive. */
  peek(isOuter: boolean, address: number, port: number, peer: number, protocol: number): boolean {
    this.inside.expire();
    const [from, to] = isOuter ? [this.outside, this.inside] : [this.inside, this.outside];
    const entry = from.find(address, port, peer, protocol);
    if (entry !== NO_ENTRY) this.give(to, from.values[entry]);
    return entry !== NO_ENTRY;
  }

  /** Says whether this is a source that has been translated. */
  hides(address: number, port: number, peer: number, protocol: number): boolean {
    return this.inside.find(address, port, peer, protocol) !== NO_ENTRY;
  }

  figures(): { utilisation: number; peakEntries: number } {
    return { utilisation: Math.max(...this.slots.map(({ peak, size }) => peak / size)), peakEntries: this.inside.peak };
  }

  private give({ keys }: KeyTable, entry: number): void {
    this.address = keys[KEY_WORDS * entry + KEY.address];
    this.port = keys[KEY_WORDS * entry + KEY.port];
  }

  private open(address: number, port: number, peer: number, protocol: number): number {
    const { outside } = this;
    const count = this.before[this.addresses.length];
    const home = (mixed(address) >>> 0) % count;
    let slot = NO_SLOT;
    if (protocol & TRAIT.hasPorts) {
      // An echo keeps its identifier if it can, since a tester does not learn a new one.
      const isEcho = (protocol & PROTOCOL_BITS) === PROTOCOL.icmp;
      if (isEcho && port < FIRST_PORT && outside.find(this.addressAt(home), port, peer, protocol) === NO_ENTRY)
        return this.link(this.inside.add(address, port, peer, protocol), this.addressAt(home), port, NO_SLOT);
      slot = this.slotsFor(protocol).take(isEcho ? (port - FIRST_PORT) * count + home : NO_SLOT);
    } else {
      for (let tried = 0; tried < Math.min(count, ADDRESSES_TRIED) && slot === NO_SLOT; tried++)
        if (outside.find(this.addressAt((home + tried) % count), 0, peer, protocol) === NO_ENTRY)
          slot = (home + tried) % count;
    }
    if (slot === NO_SLOT) return NO_ENTRY;
    const outerPort = protocol & TRAIT.hasPorts ? FIRST_PORT + Math.floor(slot / count) : 0;
    return this.link(this.inside.add(address, port, peer, protocol), this.addressAt(slot % count), outerPort, slot);
  }

  /** Gives a new entry of `inside` its outer address and port, and returns it. */
  private link(entry: number, address: number, port: number, slot: number): number {
    const { inside, outside } = this;
    const at = KEY_WORDS * entry;
    const outer = outside.add(address, port, inside.keys[at + KEY.peer], inside.keys[at + KEY.protocol]);
    inside.values[entry] = outer;
    outside.values[outer] = entry;
    outside.stamps[outer] = slot;
    return entry;
  }

  private release(entry: number): void {
    const outer = this.inside.values[entry];
    const protocol = this.inside.keys[KEY_WORDS * entry + KEY.protocol];
    const slot = this.outside.stamps[outer];
    if (protocol & TRAIT.hasPorts && slot !== NO_SLOT) this.slotsFor(protocol).release(slot);
    this.outside.remove(outer);
  }

  private slotsFor(protocol: number): Slots {
    const number = protocol & PROTOCOL_BITS;
    return this.slots[number === PROTOCOL.tcp ? 0 : number === PROTOCOL.udp ? 1 : 2];
  }

  private addressAt(index: number): number {
    const range = this.addresses.length === 1 ? 0 : this.rangeOf(index);
    return (this.addresses[range].first + index - this.before[range]) | 0;
  }

  private rangeOf(index: number): number {
    return countWhile(this.addresses.length, (range) => this.before[range + 1] <= index);
  }
}
