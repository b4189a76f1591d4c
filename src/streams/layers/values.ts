// A field's value as people and Scapy's server write it, and as they are shown it.
import { parseNumber } from '../../base/numbers.js';
import { counted, hex, listed } from '../../base/wording.js';
import { oneOf, whole } from '../../config/shapes/scalars.js';
import { refuse } from '../../config/shapes/shape.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { Node } from '../../config/yaml/tree.js';
import {
  addressText,
  ipv4Text,
  macText,
  parseIpv4Address,
  parseIpv6Address,
  parseMacAddress,
} from '../../wire/address-text.js';
import { joined, latin1 } from '../../wire/bytes.js';
import { isAbsent, member, parseBase64 } from '../profile/values.js';
import type { FieldValue } from './codec.js';
import type { Field } from './protocols.js';

/** The field is to be worked out, or to have its default. */
export const UNSET: unique symbol = Symbol('unset');
const VALUE_TYPES = ['BYTES', 'UNDEFINED', 'RANDOM', 'EXPRESSION'] as const;

/** By Scapy's name: a TCP option's kind, and the bytes of each of its numbers. Those without a length are one byte. */
const TCP_OPTIONS: Readonly<Record<string, { kind: number; width?: number; count?: number }>> = {
  EOL: { kind: 0 },
  NOP: { kind: 1 },
  MSS: { kind: 2, width: 2, count: 1 },
  WScale: { kind: 3, width: 1, count: 1 },
  SAckOK: { kind: 4, width: 1, count: 0 },
  SAck: { kind: 5, width: 4 },
  Timestamp: { kind: 8, width: 4, count: 2 },
};
const IPV6_BYTES: number = 16;

export interface ValueReading {
  readonly diagnostics: Diagnostics;
  /** It is called `IP.ttl` in messages. */
  readonly key: string;
  /** Gives the bytes of a `RANDOM` value. Without a length it chooses one. */
  draw(length?: number): Uint8Array;
}

function bytesOf(value: bigint, length: number): Buffer {
  return Buffer.from(value.toString(16).padStart(2 * length, '0'), 'hex');
}

function numberOf(bytes: Uint8Array): bigint {
  return BigInt(`0x0${Buffer.from(bytes).toString('hex')}`);
}

/** Gives undefined after an error. */
export function readValue(node: Node, field: Field, reading: ValueReading): FieldValue | typeof UNSET | undefined {
  const { diagnostics, key } = reading;
  if (isAbsent(node)) return UNSET;
  if (node.kind === 'mapping') return readTyped(node, field, reading);
  if (field.kind === 'bytes') return readBytes(node, field, reading);
  const value = node.kind === 'scalar' ? parseValue(node.text.trim(), field) : undefined;
  return value ?? refuse(node, key, expectedFor(field), diagnostics);
}

function readTyped(node: Node, field: Field, reading: ValueReading): FieldValue | typeof UNSET | undefined {
  const { diagnostics, key } = reading;
  const typeNode = member(node, 'vtype');
  if (!typeNode) return refuse(node, key, `${expectedFor(field)}, or a mapping with a vtype`, diagnostics);
  const type = oneOf(VALUE_TYPES).read(typeNode, 'vtype', diagnostics);
  const length = Math.ceil(field.bits / 8);
  if (type === undefined || type === 'UNDEFINED') return type && UNSET;
  if (type === 'EXPRESSION')
    return diagnostics.error(
      node.location,
      `${key}: an EXPRESSION is Python, which bp-sim does not run; give its value`,
    );
  if (type === 'RANDOM')
    return field.kind === 'bytes' ? reading.draw() : BigInt.asUintN(field.bits, numberOf(reading.draw(length)));
  const text = member(node, 'base64');
  const bytes = parseBase64(text?.kind === 'scalar' ? text.text : text ? '?' : '');
  if (!bytes) return refuse(text ?? node, key, 'its bytes in base64', diagnostics);
  if (field.kind === 'bytes') return bytes;
  const fits = bytes.length === length && numberOf(bytes) >> BigInt(field.bits) === 0n;
  return fits ? numberOf(bytes) : refuse(text ?? node, key, `the ${field.bits} bits of this field`, diagnostics);
}

/** A load may be text. A list has bytes, and for TCP also options by their names. */
function readBytes(node: Node, field: Field, reading: ValueReading): Uint8Array | undefined {
  const { diagnostics, key } = reading;
  if (node.kind === 'scalar' && node.isBytes) return Buffer.from(node.text, 'base64');
  if (node.kind === 'scalar' && field.id === 'load') return Buffer.from(node.unescaped ?? node.text);
  if (node.kind !== 'list') return refuse(node, key, expectedFor(field), diagnostics);
  const parts = node.items.map((item) => {
    const isNumber = item.kind === 'scalar' && parseNumber(item.text) !== undefined;
    if (!isNumber && key === 'TCP.options') return readTcpOption(item, reading);
    const byte = whole(0, 0xff).read(item, key, diagnostics);
    return byte === undefined ? undefined : Uint8Array.of(byte);
  });
  return parts.includes(undefined) ? undefined : Buffer.concat(parts as Uint8Array[]);
}

/** An option is its name, or `{ NAME: VALUE }`, or Scapy's pair `[NAME, VALUE]`. */
function readTcpOption(node: Node, { diagnostics, key }: ValueReading): Uint8Array | undefined {
  const [entry] = node.kind === 'mapping' && node.entries.size === 1 ? node.entries : [];
  const [first, second] = node.kind === 'list' ? node.items : [node];
  const name = entry?.[0] ?? (first?.kind === 'scalar' ? first.text : '');
  if (!Object.hasOwn(TCP_OPTIONS, name))
    return refuse(node, key, `a byte, or one of ${listed(Object.keys(TCP_OPTIONS), 'and')}`, diagnostics);
  const { kind, width, count } = TCP_OPTIONS[name];
  if (width === undefined) return Uint8Array.of(kind);
  const value = entry?.[1].value ?? second;
  const items = value?.kind === 'list' ? value.items : value && !isAbsent(value) ? [value] : [];
  if (items.length !== (count ?? items.length))
    return diagnostics.error(
      node.location,
      `${key}: ${name} takes ${counted(count ?? 0, 'number')}, and has ${items.length}`,
    );
  const numbers = items.map((item) => whole(0, 2 ** (8 * width) - 1).read(item, name, diagnostics));
  if (numbers.includes(undefined)) return undefined;
  const body = Buffer.concat(numbers.map((number) => bytesOf(BigInt(number ?? 0), width)));
  return joined(Uint8Array.of(kind, 2 + body.length), body);
}

function parseValue(text: string, field: Field): bigint | undefined {
  if (field.kind === 'ipv6') {
    const bytes = parseIpv6Address(text);
    return bytes && numberOf(bytes);
  }
  const parsers = { mac: parseMacAddress, ipv4: parseIpv4Address };
  const value =
    field.kind === 'mac' || field.kind === 'ipv4'
      ? parsers[field.kind](text)
      : (parseNumber(text) ?? named(text, field));
  return value !== undefined && Number.isInteger(value) && value >= 0 && value < 2 ** field.bits
    ? BigInt(value)
    : undefined;
}

/** TCP's flags are letters in a row, and other flags are joined by `+`. */
function separatorFor({ names = {} }: Field): string {
  return Object.keys(names).every((name) => name.length === 1) ? '' : '+';
}

function named(text: string, field: Field): number | undefined {
  const names = Object.entries(field.names ?? {});
  const words = field.kind === 'flags' ? text.split(separatorFor(field)) : [text];
  const values = words.map((word) => names.find(([name]) => name.toLowerCase() === word.toLowerCase())?.[1]);
  return values.includes(undefined) ? undefined : (values as number[]).reduce((all, value) => all | value, 0);
}

function expectedFor(field: Field): string {
  const { kind, bits, names, id } = field;
  if (kind === 'bytes') return id === 'load' ? 'text, or a list of bytes' : 'a list of bytes';
  if (kind === 'mac') return 'a MAC address such as 02:00:00:00:00:01';
  if (kind === 'ipv4') return 'an IPv4 address such as 198.18.0.1';
  if (kind === 'ipv6') return 'an IPv6 address such as 2001:db8::1';
  const range = `a whole number from 0 to ${2 ** bits - 1}`;
  if (kind === 'flags') return `${range}, or some of ${Object.keys(names ?? {}).join(separatorFor(field))}`;
  return names ? `${range}, or ${listed(Object.keys(names), 'or')}` : range;
}

export interface ShownValue {
  /** It is a number, an address, or bytes. A layer takes each of these back. */
  readonly value: number | string | { readonly vtype: 'BYTES'; readonly base64: string };
  /** The same for people. */
  readonly hvalue: string;
}

export function showValue(field: Field, value: FieldValue): ShownValue {
  if (typeof value !== 'bigint') {
    const hvalue = latin1(value).replace(/[^ -[\]-~]/g, (character) => `\\x${hex(character.charCodeAt(0), 2)}`);
    return { value: { vtype: 'BYTES', base64: Buffer.from(value).toString('base64') }, hvalue };
  }
  const number = Number(value);
  const names = Object.entries(field.names ?? {});
  if (field.kind === 'flags') {
    const set = names.filter(([, bit]) => number & bit).map(([name]) => name);
    return { value: number, hvalue: set.join(separatorFor(field)) };
  }
  if (field.kind === 'number') {
    const digits = field.isHex ? `0x${number.toString(16)}` : String(number);
    return { value: number, hvalue: names.find(([, each]) => each === number)?.[0] ?? digits };
  }
  const texts = { mac: macText, ipv4: ipv4Text };
  const text =
    field.kind === 'mac' || field.kind === 'ipv4' ? texts[field.kind](number) : addressText(bytesOf(value, IPV6_BYTES));
  return { value: text, hvalue: text };
}
