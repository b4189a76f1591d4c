// TRex's plugins write at offsets that were chosen for its own captures, and do not correct Content-Length.

import { fail } from '../../base/errors.js';
import { sumOf } from '../../base/numbers.js';
import { DHCP } from '../../dissect/dhcp-message.js';
import { payloadLength } from '../../dissect/streams.js';
import { FCS_LENGTH } from '../../wire/ethernet.js';
import { payloadStart } from '../../wire/transport.js';
import { applyDhcp, hardwareAddressAt, orientDhcp, wordAt } from '../plugins/dhcp.js';
import { editInPlace } from '../plugins/editing/editor-chain.js';
import type { StreamEdits } from '../plugins/editing/stream-edits.js';
import { isEditable, type Segment, type Stream } from '../plugins/editing/streams.js';
import {
  asHost,
  literal,
  poolAddressField,
  portField,
  sequence,
  type TextField,
} from '../plugins/editing/text-fields.js';
import { assignPorts, MEDIA_PORTS } from '../plugins/media-ports.js';
import { capturedPackets, requireRoom, WordEditor } from '../plugins/payload-words.js';
import { type Plugins, STANDARD_PLUGINS } from '../plugins/plugins.js';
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

function applyFixedEdits(draft: Draft, edits: StreamEdits, fixed: readonly FixedEdit[]): void {
  const places = new Map<TemplatePacket, { stream: Stream; segment: Segment }>();
  for (const stream of edits.streams)
    for (const segment of stream.segments) places.set(segment.packet, { stream, segment });
  const packets = capturedPackets(draft.packets.filter((packet) => packet.conversation === 0));
  for (const [index, offset, length, by] of fixed) {
    const segments = packets.at(index);
    if (!segments) continue;
    const place = places.get(segments[0]);
    const room = sumOf(segments, payloadLength);
    if (!place || !segments.every(isEditable) || offset + length > room) {
      const cause = `--compat v3 edits payload bytes ${offset} to ${offset + length - 1} as TRex does, but there are ${room}`;
      fail('template', `${cause}; its plugins fit only TRex's own captures, so run without --compat`, {
        file: draft.spec.path,
        packet: segments[0].number,
      });
    }
    const start = place.segment.offset + offset;
    edits.add(place.stream, { start, end: start + length, by });
  }
}

function takeMediaPorts(draft: Draft): void {
  assignPorts(draft, draft.conversations[0], draft.conversations.slice(1, 1 + MEDIA_PORTS));
}

function http(draft: Draft, edits: StreamEdits): void {
  applyFixedEdits(draft, edits, [[3, 26, 8, host(draft, 'server')]]);
}

function rtsp(draft: Draft, edits: StreamEdits): void {
  const server = host(draft, 'server');
  const setUp = (request: number, stream: number): FixedEdit[] => [
    [request, 13, 9, server],
    [request, 164, 9, portPair(stream)],
    [request + 1, 247, 31, sequence(portPair(stream), ';server_port=', portPair(stream))],
  ];
  takeMediaPorts(draft);
  applyFixedEdits(draft, edits, [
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

function sip(draft: Draft, edits: StreamEdits): void {
  const [client, server] = [host(draft, 'client'), host(draft, 'server')];
  const via = sequence(client, ':', portField(0));
  const sdpAddress = (packet: number, offset: number, length: number, by: TextField): FixedEdit[] => {
    const address: FixedEdit = [packet, offset, length, by];
    return draft.packets[0].ip.version === 6 ? [[packet, offset - 4, 3, literal('IP6')], address] : [address];
  };
  takeMediaPorts(draft);
  applyFixedEdits(draft, edits, [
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
function payload({ spec, packets: sent, warn }: Draft): void {
  const packets = capturedPackets(sent);
  const lastRules = new Map(spec.payloadRules.map((rule) => [rule.packet, rule]));
  for (const rule of spec.payloadRules) {
    const rooms = (packets.at(rule.packet) ?? []).map(roomIn);
    const end = rule.offset + 4 * rule.words;
    if (lastRules.get(rule.packet) !== rule || end >= sumOf(rooms, Number) - FCS_LENGTH) {
      warn(`--compat v3 skips the dyn_pyload rule for packet ${rule.packet} at offset ${rule.offset}, as TRex does`);
      continue;
    }
    const [packet] = packets[rule.packet];
    if (rooms.length > 1) requireRoom(rule, packet, spec);
    editInPlace(packet, new WordEditor(packet, [rule]));
  }
}

function roomIn(packet: TemplatePacket): number {
  return packet.capturedLength - payloadStart(packet.frame, packet.ip);
}

/** TRex takes two conversations, the client's and the server's, and edits two fields whatever they hold. */
function dhcp(draft: Draft, edits: StreamEdits, firstSourceMac: number): void {
  if (draft.conversations.length !== 2) {
    applyDhcp(draft, edits, firstSourceMac);
    return;
  }
  for (const packet of orientDhcp(draft, ({ conversation }) => conversation === 0)) {
    const rules = [hardwareAddressAt(packet, DHCP.hardwareAddress, firstSourceMac)];
    if (!packet.fromClient) rules.push(wordAt(DHCP.offeredAddress, 'client'));
    editInPlace(packet, new WordEditor(packet, rules));
  }
}

export const V3_PLUGINS: Plugins = { ...STANDARD_PLUGINS, rtsp, sip, payload, http, dhcp };
