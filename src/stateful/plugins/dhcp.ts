import { fail } from '../../base/errors.js';
import { DHCP, isDhcp, listedAddresses, OPTION, optionsOf } from '../../dissect/dhcp-message.js';
import { parseIpv4Address } from '../../wire/address-text.js';
import { latin1, read32, write16 } from '../../wire/bytes.js';
import { payloadStart } from '../../wire/transport.js';
import { type Draft, endpointOf, type Role, type TemplatePacket } from '../template/template.js';
import { editInPlace } from './editing/editor-chain.js';
import type { StreamEdits } from './editing/stream-edits.js';
import { editableLength, WordEditor, type WordRule } from './payload-words.js';

const REQUEST = 1;
const ETHERNET = { type: 1, addressLength: 6 } as const;
const NO_HOST: readonly number[] = [0, 0xffff_ffff];

/** The frame's own bytes. */
function payloadOf(packet: TemplatePacket): Uint8Array {
  const start = payloadStart(packet.frame, packet.ip);
  return packet.frame.subarray(start, start + editableLength(packet));
}

/** Plugin 5: all messages become one client's exchange with one server. */
export function applyDhcp(draft: Draft, _edits: StreamEdits, firstSourceMac: number): void {
  const messages = orientDhcp(draft, (packet) => payloadOf(packet)[DHCP.operation] === REQUEST);
  const hosts = findHosts(draft, messages);
  for (const packet of messages) {
    const payload = payloadOf(packet);
    const others = [DHCP.nextServer, DHCP.relay, ...optionsOf(payload).flatMap((it) => listedAddresses(payload, it))];
    const addresses = [...ownFields(payload), ...others.map((at) => [at, hosts.get(read32(payload, at))] as const)];
    const rules = [
      ...addresses.flatMap(([at, role]) => (role ? [wordAt(at, `${role} on the wire`)] : [])),
      ...hardwareAddresses(payload).map((at) => hardwareAddressAt(packet, at, firstSourceMac)),
    ];
    editInPlace(packet, new WordEditor(packet, rules));
  }
}

/** Finds the messages, and keeps their ports. A request goes to no particular host, so `isFromClient` says whose it is. */
export function orientDhcp(draft: Draft, isFromClient: (packet: TemplatePacket) => boolean): TemplatePacket[] {
  const messages = draft.packets.filter(isDhcp);
  if (messages.length === 0) {
    const { name, locations } = draft.spec;
    const setting = locations.plugin ? 'plugin: found dhcp' : 'plugin_id: found 5';
    const message = `${setting}, but ${name} has no DHCP message; remove it or name another capture`;
    fail('template', message, locations.plugin ?? locations.plugin_id);
  }
  const dhcpConversations = new Set<number>();
  for (const packet of messages) {
    const conversation = draft.conversations[packet.conversation];
    if (!dhcpConversations.has(packet.conversation) && packet.fromClient !== isFromClient(packet))
      conversation.serverOpened = !conversation.serverOpened;
    packet.fromClient = isFromClient(packet);
    dhcpConversations.add(packet.conversation);
  }
  let nextPort = 0;
  for (const [index, conversation] of draft.conversations.entries()) {
    if (dhcpConversations.has(index)) conversation.portOwner = 'nobody';
    conversation.portIndex = conversation.portOwner === 'nobody' ? 0 : nextPort++;
  }
  return messages;
}

export function wordAt(offset: number, source: WordRule['source']): WordRule {
  return { offset, words: 1, source, mask: 0xffff_ffff };
}

/** Writes the first two bytes of port 0's source MAC at that payload offset. The rule adds the client's address. */
export function hardwareAddressAt(packet: TemplatePacket, offset: number, firstSourceMac: number): WordRule {
  write16(payloadOf(packet), offset, Math.floor(firstSourceMac / 2 ** 32));
  return wordAt(offset + 2, 'client');
}

/** The fields that name the client or the server by their meaning. An empty one stays empty. */
function ownFields(payload: Uint8Array): (readonly [at: number, role: Role])[] {
  const fields: (readonly [number, Role])[] = [
    [DHCP.clientAddress, 'client'],
    [DHCP.offeredAddress, 'client'],
  ];
  for (const { code, start, end } of optionsOf(payload)) {
    if (code === OPTION.requestedAddress && end - start === 4) fields.push([start, 'client']);
    if (code === OPTION.serverId && end - start === 4) fields.push([start, 'server']);
  }
  return fields.filter(([at]) => !NO_HOST.includes(read32(payload, at)));
}

/** The side of each captured address that those fields or the messages' sources show. A relay is a source too. */
function findHosts({ conversations }: Draft, messages: readonly TemplatePacket[]): Map<number, Role> {
  const hosts = new Map<number, Role>();
  for (const packet of messages) {
    const payload = payloadOf(packet);
    for (const [at, role] of ownFields(payload)) hosts.set(read32(payload, at), role);
    const sender = packet.fromClient ? 'client' : 'server';
    const source = parseIpv4Address(endpointOf(conversations[packet.conversation], sender).host) ?? 0;
    if (!NO_HOST.includes(source) && !hosts.has(source)) hosts.set(source, sender);
  }
  return hosts;
}

/** The offsets of the client's MAC: its own field, and within a client identifier, which may be a DUID. */
function hardwareAddresses(payload: Uint8Array): number[] {
  const mac = latin1(payload, DHCP.hardwareAddress, DHCP.shortest);
  const inIdentifiers = optionsOf(payload).flatMap(({ code, start, end }) => {
    if (code !== OPTION.clientId) return [];
    if (payload[start] === ETHERNET.type && end - start === 1 + ETHERNET.addressLength) return [start + 1];
    const at = latin1(payload, start, end).lastIndexOf(mac);
    return at < 0 ? [] : [start + at];
  });
  return [DHCP.hardwareAddress, ...inIdentifiers];
}
