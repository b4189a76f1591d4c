// TRex edits fixed byte ranges that fit only its own captures, and leaves Content-Length stale.
import { fail } from '../../base/errors.js';
import { FCS_LENGTH } from '../../wire/ethernet.js';
import { payloadStart } from '../../wire/transport.js';
import { applyDhcp } from '../plugins/dhcp.js';
import { assignPorts, MEDIA_PORTS } from '../plugins/media.js';
import { WordEditor } from '../plugins/payload-words.js';
import type { Plugins } from '../plugins/plugins.js';
import { findStreams, isEditable, payloadLength, type Segment, type Stream } from '../plugins/streams.js';
import { applyTextEdits } from '../plugins/text-edits.js';
import { asHost, literal, poolAddressField, portField, sequence, type TextField } from '../plugins/text-fields.js';
import type { Draft, Role, TemplatePacket } from '../template/template.js';

/** The packet's index in the first conversation, the payload offset, the length, and the new text. */
type FixedEdit = readonly [packet: number, offset: number, length: number, by: TextField];

function host(draft: Draft, role: Role): TextField {
  const [first] = draft.packets;
  return asHost(poolAddressField(draft, first, role), first);
}

function portPair(index: number): TextField {
  return sequence(portField(index), '-', portField(index, 1));
}

function applyFixedEdits(draft: Draft, edits: readonly FixedEdit[]): void {
  const places = new Map<TemplatePacket, { stream: Stream; segment: Segment }>();
  for (const stream of findStreams(draft))
    for (const segment of stream.segments) places.set(segment.packet, { stream, segment });
  const packets = draft.packets.filter((packet) => packet.conversation === 0);
  applyTextEdits(
    edits.flatMap(([index, offset, length, by]) => {
      const packet = packets.at(index);
      if (!packet) return [];
      const place = places.get(packet);
      if (!place || !isEditable(packet) || offset + length > payloadLength(packet)) {
        const cause = `--compat v3 edits payload bytes ${offset} to ${offset + length - 1} as TRex does, but there are ${payloadLength(packet)}`;
        fail('template', `${cause}; its plugins fit only TRex's own captures, so run without --compat`, {
          file: draft.spec.path,
          packet: packet.number,
        });
      }
      const start = place.segment.offset + offset;
      return [{ stream: place.stream, start, end: start + length, by }];
    }),
  );
}

function takeMediaPorts(draft: Draft): void {
  assignPorts(draft, draft.conversations[0], draft.conversations.slice(1, 1 + MEDIA_PORTS));
}

function http(draft: Draft): void {
  applyFixedEdits(draft, [[3, 26, 8, host(draft, 'server')]]);
}

function rtsp(draft: Draft): void {
  const server = host(draft, 'server');
  const setUp = (request: number, stream: number): FixedEdit[] => [
    [request, 13, 9, server],
    [request, 164, 9, portPair(stream)],
    [request + 1, 247, 31, sequence(portPair(stream), ';server_port=', portPair(stream))],
  ];
  takeMediaPorts(draft);
  applyFixedEdits(draft, [
    [3, 16, 9, server],
    [4, 46, 9, server],
    ...setUp(5, 1),
    ...setUp(7, 2),
    [9, 12, 9, server],
    [12, 15, 9, server],
    [15, 15, 9, server],
    [18, 16, 9, server],
  ]);
}

function sip(draft: Draft): void {
  const [client, server] = [host(draft, 'client'), host(draft, 'server')];
  const via = sequence(client, ':', portField(0));
  const sdpAddress = (packet: number, offset: number, length: number, by: TextField): FixedEdit[] => {
    const address: FixedEdit = [packet, offset, length, by];
    return draft.packets[0].ip.version === 6 ? [[packet, offset - 4, 3, literal('IP6')], address] : [address];
  };
  takeMediaPorts(draft);
  applyFixedEdits(draft, [
    [0, 208, 14, via],
    ...sdpAddress(0, 377, 9, client),
    ...sdpAddress(0, 409, 9, client),
    [0, 435, 5, portField(1)],
    [1, 207, 14, via],
    ...sdpAddress(1, 370, 8, server),
    ...sdpAddress(1, 401, 8, server),
    [1, 426, 5, portField(1)],
  ]);
}

/** Only the last rule for a packet counts, and only if it ends more than four bytes before the frame does. */
function payload({ spec, packets, warn }: Draft): void {
  const lastRules = new Map(spec.payloadRules.map((rule) => [rule.packet, rule]));
  for (const rule of spec.payloadRules) {
    const packet = packets.at(rule.packet);
    const room = packet ? packet.capturedLength - payloadStart(packet.frame, packet.ip) : 0;
    const isApplied = lastRules.get(rule.packet) === rule && rule.offset + 4 * rule.words < room - FCS_LENGTH;
    if (packet && isApplied) packet.editor = new WordEditor(packet, [rule]);
    else warn(`--compat v3 skips the dyn_pyload rule for packet ${rule.packet} at offset ${rule.offset}, as TRex does`);
  }
}

function dhcp(draft: Draft, firstSourceMac: number): void {
  const isAcceptedByTrex = draft.conversations.length === 2;
  applyDhcp(
    draft,
    firstSourceMac,
    isAcceptedByTrex ? (packet: TemplatePacket): boolean => packet.conversation === 0 : undefined,
  );
}

export const V3_PLUGINS: Plugins = { rtsp, sip, payload, http, dhcp };
