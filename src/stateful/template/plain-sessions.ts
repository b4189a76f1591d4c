// Most sessions of a capture are one TCP connection from its SYN on, or one exchange with a DNS server. What preparing
// makes of such a session's packet depends only on its form: its direction and the layout of its headers. So each form is
// prepared once, and in later sessions every packet is a lookalike of that model.
import { KeyTable, NO_ENTRY } from '../../base/key-table.js';
import type { CaptureRecord } from '../../capture/record.js';
import type { HeldCapture } from '../../capture/sessions/held-capture.js';
import type { SessionReader } from '../../capture/sessions/session-reader.js';
import { isRpcCall } from '../../dissect/conversations.js';
import { type IpFrame, IpFramePicker } from '../../dissect/ip-frames.js';
import { isServiceCalling, isServicePort } from '../../dissect/roles.js';
import { hasBroadcastMac } from '../../wire/group-mac.js';
import { addressLength, destinationAt, isOneHost, sourceAt } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { TCP, TCP_FLAG, TCP_OPTION, TCP_TIMESTAMPS, tcpHeaderLength, tcpOptionLength } from '../../wire/tcp.js';
import { statedLength, swappedPorts } from '../../wire/transport.js';
import { findTunnelled } from '../../wire/tunnels.js';
import { UDP } from '../../wire/udp.js';
import type { TemplateSpec } from '../profile/profile.js';
import { LookalikeRows } from './store/lookalike-rows.js';
import type { PacketStore } from './store/packet-store.js';
import type { Template } from './template.js';

const DNS_PORT: number = 53;
const OPENING_FLAGS: number = TCP_FLAG.syn | TCP_FLAG.ack | TCP_FLAG.reset;
/** The bits of a TCP header's form, above its length. Each place counts from the header's start, and 0 is none. */
const FORM = { acknowledges: 1 << 6, echoes: 1 << 7, timestampsAt: 8, sackAt: 14, sackLength: 20 } as const;
const PLACE_BITS: number = 0x3f;
const NOT_PLAIN: number = -1;
const FIRST_FORMS: number = 64;

/** Whether `vary` finds in this payload what it finds in any other of a plain session. */
export type PayloadTest = (packet: IpFrame) => boolean;

/** Serves the sessions of one entry of `cap_info`. */
export class PlainSessions {
  readonly rows: LookalikeRows;
  /** An entry is a form, and also its model's number. Its value is 1 once that model is stored. */
  private readonly forms: KeyTable = new KeyTable('the table of forms', 'shorten the capture', FIRST_FORMS);
  /** By `kind`: a session that was prepared. */
  private readonly templates: Map<number, Template> = new Map();
  private readonly picker: IpFramePicker;
  /** These are of the session that was read last. Its kind is its protocol, and above that whether it has timestamps. */
  private isPlain: boolean = false;
  private lacksModels: boolean = false;
  private kind: number = 0;
  private version: number = 0;
  /** The words of the client's address and of the server's, and both ports with the client's in the upper half. */
  private readonly addresses: number[] = [];
  private ports: number = 0;

  constructor(
    readonly reader: SessionReader | HeldCapture,
    private readonly store: PacketStore,
    private readonly hasPlainPayload: PayloadTest,
  ) {
    this.rows = new LookalikeRows(store.slabs);
    this.picker = new IpFramePicker(reader);
  }

  /** Stores a session that is plain and has only known forms. Any other must be prepared, and then given to `learn`. */
  take(spec: TemplateSpec, session: NonNullable<TemplateSpec['session']>): Template | undefined {
    const { reader, rows } = this;
    rows.count = 0;
    this.lacksModels = false;
    this.isPlain = reader.tryEach(session, this.add);
    const like = this.isPlain && !this.lacksModels ? this.templates.get(this.kind) : undefined;
    if (like === undefined) return undefined;
    reader.pass(session);
    const { firstPacket, endPacket } = this.store.add([], rows);
    return { ...like, spec, firstPacket, endPacket };
  }

  /** Takes its models from the session that `take` has just refused. */
  learn(template: Template): void {
    const { rows, forms, store } = this;
    if (!this.isPlain) return;
    this.templates.set(this.kind, template);
    for (let row = 0; row < rows.count; row++) {
      const form = rows.modelOf(row);
      const packet = template.firstPacket + row;
      if (forms.values[form] === 0) rows.models.setStored(form, packet, store.shapeOf(packet));
      forms.values[form] = 1;
    }
  }

  /** False for a packet that shows that its session is not plain. */
  private readonly add = (record: CaptureRecord): boolean => {
    const { rows, forms } = this;
    const { view, packets: number } = this.reader.input;
    const packet = this.picker.pickInPlace(record);
    if (packet === undefined || record.seconds >>> 0 !== record.seconds) return false;
    const { ip } = packet;
    if (ip.transportStart + UDP.headerLength > ip.end || (rows.count === 0 && !this.begin(packet, view))) return false;
    const ports = view.getInt32(ip.transportStart);
    const fromClient = ports === this.ports;
    if (!fromClient && ports !== swappedPorts(this.ports)) return false;
    if (ip.protocol !== (this.kind & 0xff) || !this.hasAddresses(packet, view, fromClient)) return false;
    const isTcp = ip.protocol === PROTOCOL.tcp;
    const header = isTcp ? this.segmentForm(packet, view, fromClient) : datagramForm(packet, view, record.start);
    if (header === NOT_PLAIN || !this.hasPlainPayload(packet)) return false;
    const way = (ip.protocol << 8) | (ip.version << 1) | (fromClient ? 1 : 0);
    let form = forms.find(header, way, ip.start - record.start, 0);
    if (form === NO_ENTRY) form = forms.add(header, way, ip.start - record.start, 0);
    if (forms.values[form] === 0) this.lacksModels = true;
    rows.add(form, packet, record.start, record, number);
    return true;
  };

  /** The first sender is the client, if nothing makes its ends special. Its port then gives way to the flow's. */
  private begin({ frame, ip }: IpFrame, view: DataView): boolean {
    const ports = view.getInt32(ip.transportStart);
    const client = ports >>> 16;
    const server = ports & 0xffff;
    this.kind = ip.protocol;
    this.version = ip.version;
    this.ports = ports;
    for (let at = sourceAt(ip), word = 0; at < ip.transportStart; at += 4) this.addresses[word++] = view.getInt32(at);
    if (client === server || !isOneHost(frame, sourceAt(ip), ip) || !isOneHost(frame, destinationAt(ip), ip))
      return false;
    if (ip.protocol === PROTOCOL.tcp) return !isServiceCalling(client, server);
    return server === DNS_PORT && isServicePort(server, client);
  }

  private hasAddresses({ ip }: IpFrame, view: DataView, fromClient: boolean): boolean {
    if (ip.version !== this.version) return false;
    const words = addressLength(ip) >> 2;
    const turn = fromClient ? 0 : words;
    for (let word = 0, at = sourceAt(ip); word < 2 * words; word++, at += 4)
      if (view.getInt32(at) !== this.addresses[word ^ turn]) return false;
    return true;
  }

  /** A SYN comes first, and only its answer may have that flag too. */
  private segmentForm({ frame, ip }: IpFrame, view: DataView, fromClient: boolean): number {
    const tcp = ip.transportStart;
    const end = tcp + tcpHeaderLength(frame, tcp);
    if (end > ip.end) return NOT_PLAIN;
    const flags = frame[tcp + TCP.flags] & OPENING_FLAGS;
    const { count } = this.rows;
    const isAnswer = count === 1 && !fromClient && flags === (TCP_FLAG.syn | TCP_FLAG.ack);
    if (count === 0 ? flags !== TCP_FLAG.syn : flags & TCP_FLAG.syn && !isAnswer) return NOT_PLAIN;
    // A refusal keeps its sequence number of 0, and a clock that shows 0 changes how its echoes vary.
    if (flags & TCP_FLAG.reset && view.getInt32(tcp + TCP.sequence) === 0) return NOT_PLAIN;
    let form = (end - tcp) | (flags & TCP_FLAG.ack ? FORM.acknowledges : 0);
    for (let at = tcp + TCP.headerLength, length = 0; at < end; at += length) {
      length = tcpOptionLength(frame, at, end);
      if (length === 0) break;
      if (at + length > end) return NOT_PLAIN;
      if (frame[at] === TCP_OPTION.timestamps && length === TCP_TIMESTAMPS.length) {
        if ((form >> FORM.timestampsAt) & PLACE_BITS || view.getInt32(at + TCP_TIMESTAMPS.value) === 0)
          return NOT_PLAIN;
        form |= ((at - tcp) << FORM.timestampsAt) | (view.getInt32(at + TCP_TIMESTAMPS.echo) === 0 ? 0 : FORM.echoes);
        this.kind = PROTOCOL.tcp | 0x100;
      } else if (frame[at] === TCP_OPTION.selectiveAck) {
        if (form >> FORM.sackAt !== 0) return NOT_PLAIN;
        form |= ((at - tcp) << FORM.sackAt) | (length << FORM.sackLength);
      }
    }
    return form;
  }
}

/** A datagram's form is whether it has a checksum. */
function datagramForm({ frame, ip }: IpFrame, view: DataView, base: number): number {
  const isWhole = statedLength(frame, ip) === ip.end - ip.transportStart;
  if (!isWhole || hasBroadcastMac(frame, base) || isRpcCall(frame, ip) || findTunnelled(frame, ip)) return NOT_PLAIN;
  return view.getUint16(ip.transportStart + UDP.checksum) === 0 ? 0 : 1;
}
