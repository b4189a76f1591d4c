import { grownLarge } from '../../../base/huge-pages.js';
import type { Slab } from '../../../capture/frame-slabs.js';
import type { IpFrame } from '../../../dissect/ip-frames.js';
import { read32 } from '../../../wire/bytes.js';
import { checksumOf, fold, sumOfView } from '../../../wire/checksum.js';
import { sourceAt } from '../../../wire/ip.js';
import { PROTOCOL } from '../../../wire/ip-layout.js';
import { IPV4 } from '../../../wire/ipv4.js';
import { UDP_ZERO_CHECKSUM } from '../../../wire/udp.js';
import type { PacketLayout, TemplatePacket } from '../template.js';

/**
 * `ends` are the words of the addresses and ports: as captured, and later as sealed. `kind` and `detail` are what else
 * must be equal in a lookalike. A model without a checksum has 0 for `checksumAt`. One of another session has
 * `OTHER_ENDS` in its `kind`, no `ends`, and the place of the client's port for `detail`.
 */
const ROW = {
  addressesAt: 0,
  transportStart: 1,
  kind: 2,
  detail: 3,
  stored: 4,
  checksumAt: 5,
  payloadStart: 6,
  ends: 7,
  length: 16,
} as const;
const PROTOCOL_BITS = 0xff;
const OTHER_ENDS: number = 0x1_0000;
const IPV4_ADDRESSES: number = IPV4.headerLength - IPV4.source;
const FIRST_ROWS = 64;

/** The models of one template, or of all plain sessions. All that a lookalike needs of its model lies in one line of the processor's cache. */
export class ModelTable {
  packets: TemplatePacket[] = [];
  private rows: Int32Array = new Int32Array(FIRST_ROWS * ROW.length);

  /** The low byte of `kind` is the protocol. Returns the model's number. */
  add(packet: TemplatePacket, kind: number, detail: number): number {
    const row = this.packets.length * ROW.length;
    if (row === this.rows.length) this.rows = grownLarge(this.rows, 2 * row);
    const { rows } = this;
    rows[row + ROW.addressesAt] = sourceAt(packet.ip);
    rows[row + ROW.transportStart] = packet.ip.transportStart;
    rows[row + ROW.kind] = kind;
    rows[row + ROW.detail] = detail;
    this.readEnds(row, packet.frame);
    return this.packets.push(packet) - 1;
  }

  fits(model: number, { frame, ip }: IpFrame, base: number, kind: number, detail: number): boolean {
    const { rows } = this;
    const row = model * ROW.length;
    if (rows[row + ROW.kind] !== kind || rows[row + ROW.detail] !== detail) return false;
    if (
      base + rows[row + ROW.addressesAt] !== sourceAt(ip) ||
      base + rows[row + ROW.transportStart] !== ip.transportStart
    )
      return false;
    for (let at = sourceAt(ip), word = row + ROW.ends; at <= ip.transportStart; at += 4)
      if (rows[word++] !== (read32(frame, at) | 0)) return false;
    return true;
  }

  protocolOf(model: number): number {
    return this.rows[model * ROW.length + ROW.kind] & PROTOCOL_BITS;
  }

  transportStartOf(model: number): number {
    return this.rows[model * ROW.length + ROW.transportStart];
  }

  /** For a model that is sealed, and has this place in the run's store. */
  noteStored(model: number, stored: number): void {
    const { rows } = this;
    const row = model * ROW.length;
    const { frame, checksum } = this.packets[model];
    rows[row + ROW.stored] = stored;
    rows[row + ROW.checksumAt] = checksum?.at ?? 0;
    rows[row + ROW.payloadStart] = checksum?.end ?? 0;
    this.readEnds(row, frame);
  }

  /** Makes a stored packet the model for packets between other ends. Its client's port gives way to the flow's. */
  setStored(model: number, stored: number, { ip, checksum, portAt }: PacketLayout): void {
    const row = model * ROW.length;
    if (row >= this.rows.length) this.rows = grownLarge(this.rows, 2 * row);
    const { rows } = this;
    rows[row + ROW.addressesAt] = sourceAt(ip);
    rows[row + ROW.transportStart] = ip.transportStart;
    rows[row + ROW.kind] = ip.protocol | OTHER_ENDS;
    rows[row + ROW.stored] = stored;
    rows[row + ROW.checksumAt] = checksum?.at ?? 0;
    rows[row + ROW.payloadStart] = checksum?.end ?? 0;
    rows[row + ROW.detail] = portAt;
  }

  storedOf(model: number): number {
    return this.rows[model * ROW.length + ROW.stored];
  }

  /** Blanks the ends of the lookalike at `base` as its model's are, and writes its checksums. Returns the `rest` of its checksum's plan. */
  seal(model: number, { view }: Slab, base: number, end: number): number {
    const { rows } = this;
    const row = model * ROW.length;
    const addresses = base + rows[row + ROW.addressesAt];
    const transport = base + rows[row + ROW.transportStart];
    if (!(rows[row + ROW.kind] & OTHER_ENDS)) {
      for (let at = addresses, word = row + ROW.ends; at <= transport; at += 4) view.setInt32(at, rows[word++]);
    } else {
      view.setInt32(((addresses + transport) >>> 1) - 4, 0);
      view.setInt32(transport - 4, 0);
      view.setUint16(base + rows[row + ROW.detail], 0);
    }
    if (transport - addresses === IPV4_ADDRESSES) {
      const header = addresses - IPV4.source;
      view.setUint16(header + IPV4.checksum, 0);
      view.setUint16(header + IPV4.checksum, checksumOf(sumOfView(view, header, transport)));
    }
    if (rows[row + ROW.checksumAt] === 0) return 0;
    const checksumAt = base + rows[row + ROW.checksumAt];
    const payload = base + rows[row + ROW.payloadStart];
    const protocol = this.protocolOf(model);
    const rest = fold(base + end - transport + sumOfView(view, payload, base + end));
    view.setUint16(checksumAt, 0);
    const checksum = checksumOf(sumOfView(view, addresses, payload) + protocol + rest);
    view.setUint16(checksumAt, checksum === 0 && protocol === PROTOCOL.udp ? UDP_ZERO_CHECKSUM : checksum);
    return rest;
  }

  private readEnds(row: number, frame: Uint8Array): void {
    const { rows } = this;
    for (let at = rows[row + ROW.addressesAt], word = row + ROW.ends; at <= rows[row + ROW.transportStart]; at += 4)
      rows[word++] = read32(frame, at);
  }
}
