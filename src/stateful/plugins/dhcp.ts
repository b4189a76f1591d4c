import { fail } from '../../base/errors.js';
import { write16 } from '../../wire/bytes.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { payloadStart, readPort } from '../../wire/transport.js';
import type { IpFrame } from '../template/ip-frames.js';
import type { Draft, TemplatePacket } from '../template/template.js';
import { editableLength, WordEditor, type WordRule } from './payload-words.js';

const DHCP = { operation: 0, offeredAddress: 16, hardwareAddress: 28, shortest: 34 } as const;
const REQUEST = 1;
const PORTS: readonly number[] = [67, 68];

export function isDhcp(packet: IpFrame): boolean {
  const { frame, ip } = packet;
  return (
    ip.protocol === PROTOCOL.udp &&
    PORTS.includes(readPort(frame, ip, 'destination')) &&
    editableLength(packet) >= DHCP.shortest
  );
}

function clientWordAt(offset: number): WordRule {
  return { offset, words: 1, source: 'client', mask: 0xffff_ffff };
}

function isRequest({ frame, ip }: TemplatePacket): boolean {
  return frame[payloadStart(frame, ip) + DHCP.operation] === REQUEST;
}

/** Plugin 5. `firstSourceMac` is port 0's. A request goes to no particular host, so its content decides its direction. */
export function applyDhcp(
  draft: Draft,
  firstSourceMac: number,
  isFromClient: (packet: TemplatePacket) => boolean = isRequest,
): void {
  const messages = draft.packets.filter(isDhcp);
  if (messages.length === 0) {
    fail(
      'template',
      `plugin_id: found 5, but ${draft.spec.name} has no DHCP message; remove it or name another capture`,
      draft.spec.locations.plugin_id,
    );
  }
  const dhcpConversations = new Set<number>();
  for (const packet of messages) {
    packet.fromClient = isFromClient(packet);
    write16(
      packet.frame,
      payloadStart(packet.frame, packet.ip) + DHCP.hardwareAddress,
      Math.floor(firstSourceMac / 2 ** 32),
    );
    const rules = [clientWordAt(DHCP.hardwareAddress + 2)];
    if (!packet.fromClient) rules.push(clientWordAt(DHCP.offeredAddress));
    packet.editor = new WordEditor(packet, rules);
    if (!dhcpConversations.has(packet.conversation))
      draft.conversations[packet.conversation].serverOpened = !packet.fromClient;
    dhcpConversations.add(packet.conversation);
  }
  let nextPort = 0;
  for (const [index, conversation] of draft.conversations.entries()) {
    if (dhcpConversations.has(index)) conversation.portOwner = 'nobody';
    conversation.portIndex = conversation.portOwner === 'nobody' ? 0 : nextPort++;
  }
}
