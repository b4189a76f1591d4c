import { sumOf } from '../../base/numbers.js';
import { LONGEST_ADDRESS_TEXT, writeDecimal, writeIpv4, writeIpv6 } from '../../wire/address-text.js';
import { latin1, write32 } from '../../wire/bytes.js';
import { PREFIX_LENGTH } from '../../wire/ipv6.js';
import type { Draft, FlowValues, Role, TemplatePacket } from '../template/template.js';

/** A piece of text that depends on the flow. */
export interface TextField {
  /** Fields with the same key write the same text. */
  readonly key: string;
  readonly longest: number;
  /** Returns the offset behind the text. */
  write(out: Uint8Array, at: number, flow: FlowValues): number;
}

export function literal(text: string): TextField {
  const bytes = Buffer.from(text, 'latin1');
  const write = (out: Uint8Array, at: number): number => {
    for (let index = 0; index < bytes.length; index++) out[at + index] = bytes[index];
    return at + bytes.length;
  };
  return { key: JSON.stringify(text), longest: bytes.length, write };
}

export function sequence(...parts: (TextField | string)[]): TextField {
  const fields = parts.map((part) => (typeof part === 'string' ? literal(part) : part));
  const write = (out: Uint8Array, start: number, flow: FlowValues): number => {
    let at = start;
    for (const field of fields) at = field.write(out, at, flow);
    return at;
  };
  return {
    key: fields.map((field) => field.key).join(),
    longest: sumOf(fields, (field) => field.longest),
    write,
  };
}

/** The flow's port of that index, plus `step`. */
export function portField(index: number, step = 0): TextField {
  const write = (out: Uint8Array, at: number, flow: FlowValues): number =>
    writeDecimal(out, at, flow.port(index) + step);
  return { key: `port ${index}+${step}`, longest: 5, write };
}

/** The address that the pool gave to `role`, in the family and with the prefix that `packet` has. */
export function poolAddressField(draft: Draft, packet: TemplatePacket, role: Role): TextField {
  const lowBits = (flow: FlowValues): number => (role === 'client' ? flow.client : flow.server);
  if (packet.ip.version === 4) {
    const write = (out: Uint8Array, at: number, flow: FlowValues): number => writeIpv4(out, at, lowBits(flow));
    return { key: role, longest: 15, write };
  }
  const address = new Uint8Array(16);
  address.set(draft.prefixOf(packet, role));
  const write = (out: Uint8Array, at: number, flow: FlowValues): number => {
    write32(address, PREFIX_LENGTH, lowBits(flow));
    return writeIpv6(out, at, address, 0);
  };
  return { key: `${role} ${latin1(address)}`, longest: LONGEST_ADDRESS_TEXT, write };
}

/** The address that `role` has on the wire, which is the other end's when `-e` reverses the flow. */
export function addressField(draft: Draft, packet: TemplatePacket, role: Role): TextField {
  const own = poolAddressField(draft, packet, role);
  const other = poolAddressField(draft, packet, role === 'client' ? 'server' : 'client');
  const write = (out: Uint8Array, at: number, flow: FlowValues): number =>
    (flow.isReversed ? other : own).write(out, at, flow);
  return { key: `${own.key} or ${other.key}`, longest: own.longest, write };
}

/** An address as a URL has it: in brackets if it is IPv6. */
export function asHost(address: TextField, packet: TemplatePacket): TextField {
  return packet.ip.version === 6 ? sequence('[', address, ']') : address;
}
