import { sumOf } from '../../../base/numbers.js';
import { LONGEST_ADDRESS_TEXT, writeDecimal, writeIpv4, writeIpv6 } from '../../../wire/address-text.js';
import { latin1, write32 } from '../../../wire/bytes.js';
import { PREFIX_LENGTH } from '../../../wire/ipv6.js';
import type { Draft, FlowValues, Role, TemplatePacket } from '../../template/template.js';

/** A piece of text that depends on the flow. Its functions run for each packet, and allocate nothing. */
export interface TextField {
  /** Fields with the same key write the same text. */
  readonly key: string;
  readonly shortest: number;
  readonly longest: number;
  length(flow: FlowValues): number;
  /** Returns the offset behind the text. */
  write(out: Uint8Array, at: number, flow: FlowValues): number;
}

/** A field that has no quicker way to its length than to write its text. */
export function writtenField(key: string, shortest: number, longest: number, write: TextField['write']): TextField {
  const scratch = new Uint8Array(longest);
  return { key, shortest, longest, length: (flow) => write(scratch, 0, flow), write };
}

export function copyBytes(out: Uint8Array, at: number, bytes: Uint8Array, start: number, end: number): number {
  for (let index = start; index < end; index++) out[at + index - start] = bytes[index];
  return at + end - start;
}

/** One character is one byte. */
export function literal(text: string): TextField {
  const bytes = Buffer.from(text, 'latin1');
  const { length } = bytes;
  return {
    key: JSON.stringify(text),
    shortest: length,
    longest: length,
    length: () => length,
    write: (out, at) => copyBytes(out, at, bytes, 0, length),
  };
}

export function sequence(...parts: (TextField | string)[]): TextField {
  const fields = parts.map((part) => (typeof part === 'string' ? literal(part) : part));
  if (fields.length === 1) return fields[0];
  return {
    key: fields.map((field) => field.key).join(),
    shortest: sumOf(fields, (field) => field.shortest),
    longest: sumOf(fields, (field) => field.longest),
    length(flow) {
      let length = 0;
      for (let index = 0; index < fields.length; index++) length += fields[index].length(flow);
      return length;
    },
    write(out, start, flow) {
      let at = start;
      for (let index = 0; index < fields.length; index++) at = fields[index].write(out, at, flow);
      return at;
    },
  };
}

export function decimalLength(value: number): number {
  let digits = 1;
  for (let limit = 10; value >= limit; limit *= 10) digits++;
  return digits;
}

/** The flow's port of that index, plus `step`. */
export function portField(index: number, step = 0): TextField {
  return {
    key: `port ${index}+${step}`,
    shortest: 4,
    longest: 5,
    length: (flow) => decimalLength(flow.port(index) + step),
    write: (out, at, flow) => writeDecimal(out, at, flow.port(index) + step),
  };
}

/** By octet. */
const DIGITS: Uint8Array = Uint8Array.from({ length: 256 }, (_, octet) => decimalLength(octet));

function ipv4Length(address: number): number {
  const upper = DIGITS[address >>> 24] + DIGITS[(address >>> 16) & 0xff];
  return upper + DIGITS[(address >>> 8) & 0xff] + DIGITS[address & 0xff] + 3;
}

/** The address that the pool gave to `role`, in the family and with the prefix that `packet` has. */
export function poolAddressField(draft: Draft, packet: TemplatePacket, role: Role): TextField {
  return lowBitsField(draft, packet, role, role, (flow) => (role === 'client' ? flow.client : flow.server));
}

/** With `keep_hosts`, the address of that captured host, if it takes part. Else the one that `role` has on the wire. */
export function hostField(draft: Draft, packet: TemplatePacket, role: Role, captured: string | undefined): TextField {
  const { hosts } = draft;
  // A lone pair goes by role, since `-e` may trade it.
  const host = captured === undefined || hosts.size <= 2 ? undefined : hosts.get(captured);
  if (!host || captured === undefined) return addressField(draft, packet, role);
  return lowBitsField(draft, packet, role, `host ${captured}`, (flow) => flow.addressOf(hosts.get(captured) ?? host));
}

function lowBitsField(
  draft: Draft,
  packet: TemplatePacket,
  role: Role,
  key: string,
  lowBits: (flow: FlowValues) => number,
): TextField {
  if (packet.ip.version === 4) return ipv4Field(key, lowBits);
  const address = new Uint8Array(16);
  address.set(draft.prefixOf(packet, role));
  return writtenField(`${key} ${latin1(address)}`, '::'.length, LONGEST_ADDRESS_TEXT, (out, at, flow) => {
    write32(address, PREFIX_LENGTH, lowBits(flow));
    return writeIpv6(out, at, address, 0);
  });
}

function ipv4Field(key: string, addressOf: (flow: FlowValues) => number): TextField {
  return {
    key,
    shortest: '0.0.0.0'.length,
    longest: '255.255.255.255'.length,
    length: (flow) => ipv4Length(addressOf(flow)),
    write: (out, at, flow) => writeIpv4(out, at, addressOf(flow)),
  };
}

/** The 32 bits that `role` has on the wire, which are the other end's when `-e` reverses the flow. */
export function wireAddress(flow: FlowValues, role: Role): number {
  return (role === 'client') === flow.isReversed ? flow.server : flow.client;
}

/** The address that `role` has on the wire. */
export function addressField(draft: Draft, packet: TemplatePacket, role: Role): TextField {
  if (packet.ip.version === 4) return ipv4Field(`${role} on the wire`, (flow) => wireAddress(flow, role));
  const own = poolAddressField(draft, packet, role);
  const other = poolAddressField(draft, packet, role === 'client' ? 'server' : 'client');
  return writtenField(`${own.key} or ${other.key}`, own.shortest, own.longest, (out, at, flow) =>
    (flow.isReversed ? other : own).write(out, at, flow),
  );
}

/** An address as a URL has it: in brackets if it is IPv6. */
export function asHost(address: TextField, packet: TemplatePacket): TextField {
  return packet.ip.version === 6 ? sequence('[', address, ']') : address;
}
