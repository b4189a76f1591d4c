// What an announcement of a data connection says in a flow.
import { writeDecimal, writeIpv4 } from '../../wire/address-text.js';
import { type Conversation, type Draft, endpointOf, type FlowValues } from '../template/template.js';
import { flowPortOf } from './conversation-roles.js';
import type { TextEdit } from './editing/packet-edits.js';
import { firstPacketOf, type Stream, senderOf } from './editing/streams.js';
import { addressField, literal, sequence, type TextField, wireAddress, writtenField } from './editing/text-fields.js';
import type { DataPort } from './ftp-commands.js';

const [DOT, COMMA] = [0x2e, 0x2c];

/** Offsets count as those of `announced` do. IPv6 has only the extended forms, so there the whole line may change. */
export function announcementEdit(
  draft: Draft,
  stream: Stream,
  announced: DataPort,
  data: Conversation | undefined,
): TextEdit {
  const { start, end, line, delimiter, isPassive } = announced;
  const [packet, role] = [firstPacketOf(stream), senderOf(stream)];
  const listener = data && endpointOf(data, role).port === announced.port ? data : undefined;
  const flowPort = listener && flowPortOf(listener, role);
  if (delimiter === undefined && packet.ip.version === 4) {
    const portOf = (flow: FlowValues): number => (flowPort ? flow.port(listener.portIndex) : announced.port);
    const key = `${role} and ${flowPort?.key ?? announced.port} with commas`;
    return { start, end, by: sixNumbers(key, (flow) => wireAddress(flow, role), portOf) };
  }
  const bar = delimiter ?? '|';
  const host = isPassive
    ? [bar, bar]
    : [bar, packet.ip.version === 4 ? '1' : '2', bar, addressField(draft, packet, role)];
  const extended = sequence(...host, bar, flowPort ?? literal(String(announced.port)), bar);
  if (delimiter !== undefined) return { start, end, by: extended };
  return {
    ...line,
    by: isPassive ? sequence('229 Entering Extended Passive Mode (', extended, ')') : sequence('EPRT ', extended),
  };
}

function sixNumbers(
  key: string,
  addressOf: (flow: FlowValues) => number,
  portOf: (flow: FlowValues) => number,
): TextField {
  return writtenField(key, '0,0,0,0,0,0'.length, '255,255,255,255,255,255'.length, (out, start, flow) => {
    let at = writeIpv4(out, start, addressOf(flow));
    for (let index = start; index < at; index++) if (out[index] === DOT) out[index] = COMMA;
    const port = portOf(flow);
    out[at] = COMMA;
    at = writeDecimal(out, at + 1, port >> 8);
    out[at] = COMMA;
    return writeDecimal(out, at + 1, port & 0xff);
  });
}
