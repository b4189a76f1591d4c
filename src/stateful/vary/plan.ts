// Finds what varies in each packet of a template.

import type { Notify } from '../../base/errors.js';
import { type Datagram, fragmentOffset, groupFragments, reassemble } from '../../dissect/fragments.js';
import type { IpFrame } from '../../dissect/ip-frames.js';
import { DEEPEST_NESTING } from '../../dissect/nested.js';
import { read32 } from '../../wire/bytes.js';
import { addressLength, capturedEnd, destinationAt, sourceAt } from '../../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../../wire/ip-layout.js';
import { readPort } from '../../wire/transport.js';
import { findInner } from '../../wire/tunnels.js';
import type { VaryWord } from '../profile/copies.js';
import { followsOriginal } from '../template/quotes.js';
import type { Draft, Host, TemplatePacket } from '../template/template.js';
import { layersAround } from '../template/tunnels.js';
import { addIpFields, checksumField, type Parties, TcpFields } from './headers.js';
import { hasPlainPayload, holdsIdentifiers, Identifiers } from './ids/identifiers.js';
import { ACTION, type DatagramPart, type Field, scramble, VariationTable } from './variation.js';

export { hasPlainPayload, holdsIdentifiers };

function numberOf({ side, index }: Host): number {
  return 2 * index + Number(side === 'server');
}

/** For a packet that is rewritten, in the frame of `carrier`: itself, or the error that quotes it. */
function partiesOf({ fromClient, conversation, hosts }: TemplatePacket, carrier: TemplatePacket): Parties {
  const client = hosts ? numberOf(hosts.client) : 0;
  const server = hosts ? numberOf(hosts.server) : 1;
  return {
    conversation: conversation - carrier.conversation,
    sender: Number(!fromClient),
    receiver: Number(fromClient),
    source: fromClient ? client : server,
    destination: fromClient ? server : client,
    key: conversation,
  };
}

/** For a header that keeps its captured addresses: around the rewritten one, or within it. */
function capturedParties(frame: Uint8Array, ip: IpLayout): Parties {
  const hostAt = (start: number): number => {
    let hash = 0;
    for (let at = start; at < start + addressLength(ip); at += 4) hash = scramble(hash + read32(frame, at));
    return hash;
  };
  const [source, destination] = [hostAt(sourceAt(ip)), hostAt(destinationAt(ip))];
  const from = scramble(source + readPort(frame, ip, 'source'));
  const to = scramble(destination + readPort(frame, ip, 'destination'));
  return {
    conversation: undefined,
    sender: scramble(from) ^ to,
    receiver: scramble(to) ^ from,
    source,
    destination,
    key: (from >>> 0) + (to >>> 0),
  };
}

/** What gives the packets of a run's drafts their variations. It follows the plugins, which may still turn packets round. */
export function variationPlanner(notify: Notify): (draft: Draft) => readonly VaryWord[] {
  const table = new VariationTable();
  return (draft) => (draft.spec.variesByPass ? new Planner(draft, table).plan(notify) : []);
}

class Planner {
  private readonly variesIpIds: boolean;
  private readonly tcp: TcpFields;
  private readonly identifiers: Identifiers | undefined;
  /** For each fragment whose datagram begins in the capture: that datagram. */
  private readonly datagrams: Map<TemplatePacket, Datagram & { readonly first: TemplatePacket; fields?: Field[] }> =
    new Map();

  constructor(
    private readonly draft: Draft,
    private readonly table: VariationTable,
  ) {
    const { vary } = draft.spec.copies;
    this.variesIpIds = vary.includes('ip-id');
    this.tcp = new TcpFields(vary.includes('seq'), vary.includes('timestamps'));
    this.identifiers =
      vary.includes('ids') && !draft.packets.every(isUnreadSegment) ? new Identifiers(draft) : undefined;
    for (const fragments of groupFragments(draft.packets)) {
      const whole = reassemble(fragments);
      const datagram = whole && { ...whole, first: fragments[0] };
      if (datagram) for (const fragment of fragments) this.datagrams.set(fragment, datagram);
    }
  }

  /** Returns the words that found a field. */
  plan(notify: Notify): VaryWord[] {
    if (this.identifiers) this.survey(this.identifiers);
    const message = this.identifiers?.kept.describe();
    if (message) notify({ level: 'note', message, location: { file: this.draft.spec.path } });
    for (const packet of this.draft.packets) {
      const { frame, ip } = packet;
      const parties = partiesOf(packet, packet);
      const fields: Field[] = [];
      const datagram = ip.fragment && this.addFragment(packet, parties, fields);
      if (!ip.fragment) {
        this.addCarried(packet, packet, parties, fields, 0);
        addChecksum(packet, fields);
      }
      if (this.variesIpIds) addIpFields(ip, parties, fields);
      for (const layer of layersAround(packet)) {
        const ends = capturedParties(frame, layer);
        this.identifiers?.add(frame, layer, ends, fields);
        addChecksum({ frame, ip: layer }, fields, datagram !== undefined || fields.length > 0);
        if (this.variesIpIds) addIpFields(layer, ends, fields);
      }
      if (datagram) packet.variation = { fields, datagram };
      else if (fields.length > 0) packet.variation = this.table.share(fields);
    }
    const { hasSequence, hasClocks } = this.tcp;
    const found = {
      seq: hasSequence,
      port: false,
      'ip-id': true,
      timestamps: hasClocks,
      ids: this.identifiers?.hasAny,
    };
    return this.draft.spec.copies.vary.filter((word) => found[word]);
  }

  private survey(identifiers: Identifiers): void {
    const note = (packet: TemplatePacket): void => {
      for (const outer of layersAround(packet)) identifiers.noteByNumber(packet.frame, outer);
      if (fragmentOffset(packet) > 0) return;
      let layer: IpFrame | undefined = this.datagrams.get(packet) ?? packet;
      for (let depth = 0; layer && depth <= DEEPEST_NESTING; depth++, layer = findInner(layer.frame, layer.ip))
        identifiers.note(
          layer.frame,
          layer.ip,
          depth === 0 ? partiesOf(packet, packet) : capturedParties(layer.frame, layer.ip),
        );
    };
    this.draft.lookalikes.forEachWith(this.draft.packets, note, (bytes, start, end) =>
      identifiers.sources.noteLookalike(bytes, start, end),
    );
    identifiers.settle();
  }

  /** All behind the IP header but its checksum. `layer` is the packet, its datagram, or a packet within either. */
  private addCarried(packet: TemplatePacket, layer: IpFrame, parties: Parties, fields: Field[], depth: number): void {
    const { frame, ip } = layer;
    if (ip.fragment?.offset) return;
    const quote = depth === 0 ? packet.quote : undefined;
    const inner = quote?.packet ?? (depth < DEEPEST_NESTING ? findInner(frame, ip) : undefined);
    if (inner) {
      const ends = quote ? partiesOf(quote.packet, packet) : capturedParties(inner.frame, inner.ip);
      if (!quote || !followsOriginal(quote, this.draft.spec)) {
        this.addCarried(packet, inner, ends, fields, depth + 1);
        addChecksum(inner, fields);
      }
      if (this.variesIpIds) addIpFields(inner.ip, ends, fields);
    }
    if (ip.protocol === PROTOCOL.tcp) this.tcp.add(frame, ip, parties, fields);
    this.identifiers?.add(frame, ip, parties, fields);
  }

  /** Mostly the first fragment has all that varies, and needs nothing of the others. */
  private addFragment(packet: TemplatePacket, parties: Parties, fields: Field[]): DatagramPart | undefined {
    const datagram = this.datagrams.get(packet);
    if (!datagram) return undefined;
    if (!datagram.fields) {
      datagram.fields = [];
      this.addCarried(datagram.first, datagram, parties, datagram.fields, 0);
    }
    if (datagram.fields.length === 0) return undefined;
    const checksum = checksumField(datagram.frame, datagram.ip);
    const all = checksum ? [...datagram.fields, checksum] : datagram.fields;
    const reach = all.reduce((most, field) => Math.max(most, endOf(field)), 0);
    const start = datagram.start + fragmentOffset(packet);
    const shift = (packet.ip.fragment?.start ?? 0) - start;
    const end = Math.min(reach, capturedEnd(packet.frame, packet.ip) - shift);
    if (end <= start) return undefined;
    if (fragmentOffset(packet) === 0 && shift === 0 && end === reach) {
      for (const field of all) fields.push(field);
      return undefined;
    }
    const isHere = checksum && checksum.at >= start && checksum.at + checksum.length <= end;
    const own = isHere ? checksum.part(checksum.at, checksum.at + checksum.length, shift) : undefined;
    return { bytes: datagram.frame.subarray(0, reach), fields: datagram.fields, start, end, shift, checksum: own };
  }
}

/** Most templates have only such packets, and so need no search for identifiers. */
function isUnreadSegment({ frame, ip, outer }: TemplatePacket): boolean {
  return ip.protocol === PROTOCOL.tcp && !ip.fragment && !outer && !holdsIdentifiers(frame, ip);
}

function endOf({ action, at, length }: Field): number {
  // The header's checksum changes with its id.
  return at + (action === ACTION.ipId ? 8 : length);
}

function addChecksum({ frame, ip }: IpFrame, fields: Field[], isNeeded: boolean = fields.length > 0): void {
  const checksum = isNeeded ? checksumField(frame, ip) : undefined;
  if (checksum) fields.push(checksum);
}
