// From layers to a frame, and back.
import { read16, write16 } from '../../wire/bytes.js';
import { checksumOf, sumOfBytes } from '../../wire/checksum.js';
import { isTagType, MAC_LENGTH } from '../../wire/ethernet.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4, ipv4HeaderLength, parseIpv4 } from '../../wire/ipv4.js';
import { IPV6 } from '../../wire/ipv6.js';
import { UDP_ZERO_CHECKSUM } from '../../wire/udp.js';
import { type Earlier, type Field, LAYER_NAMES, type LayerName, PROTOCOLS, VXLAN_PORT } from './protocols.js';

/** A frame has at most this many layers. Whatever lies deeper is `Raw`. */
export const MOST_LAYERS: number = 32;
/** IP and TCP count their headers in words of this many bytes. */
const WORD: number = 4;
/** Linux uses the second of these, and VXLAN-GPE the third. */
const VXLAN_PORTS: readonly number[] = [VXLAN_PORT, 8472, 4790];

export type FieldValue = bigint | Uint8Array;

/** A layer with the values that are given. The others are defaults, or are worked out. */
export interface Layer {
  readonly name: LayerName;
  readonly values: Map<string, FieldValue>;
}

/** A field within a frame. Both numbers count bits, and `at` counts them from the frame's start. */
export interface PlacedField {
  readonly field: Field;
  readonly at: number;
  readonly bits: number;
}

export interface PlacedLayer extends Layer {
  /** These count bytes from the frame's start. */
  readonly start: number;
  readonly end: number;
  readonly fields: ReadonlyMap<string, PlacedField>;
}

export interface LayeredFrame {
  readonly frame: Uint8Array;
  readonly layers: readonly PlacedLayer[];
}

export function readField(frame: Uint8Array, { field, at, bits }: PlacedField): FieldValue {
  const end = Math.ceil((at + bits) / 8);
  const bytes = frame.subarray(at >> 3, end);
  if (field.kind === 'bytes') return bytes;
  const whole = bytes.reduce((value, byte) => (value << 8n) | BigInt(byte), 0n);
  return BigInt.asUintN(bits, whole >> BigInt(8 * end - at - bits));
}

function writeField(frame: Uint8Array, { at, bits }: PlacedField, value: FieldValue): void {
  if (typeof value !== 'bigint') {
    frame.set(value, at >> 3);
    return;
  }
  for (let bit = 0; bit < bits; bit++) {
    const mask = 0x80 >> ((at + bit) & 7);
    const isSet = (value >> BigInt(bits - 1 - bit)) & 1n;
    frame[(at + bit) >> 3] = isSet ? frame[(at + bit) >> 3] | mask : frame[(at + bit) >> 3] & ~mask;
  }
}

/** Lays a header out from `start`. `valueFor` gives each field's value, in order, or undefined if there is no room for it. */
function place(
  name: LayerName,
  start: number,
  valueFor: (field: Field, at: number, earlier: Earlier) => FieldValue | undefined,
): PlacedLayer | undefined {
  const values = new Map<string, FieldValue>();
  const fields = new Map<string, PlacedField>();
  const earlier: Earlier = (id) => Number(values.get(id));
  let at = 8 * start;
  for (const field of PROTOCOLS[name].fields) {
    if (field.when?.(earlier) === false) continue;
    const value = valueFor(field, at, earlier);
    if (value === undefined) return undefined;
    const unit = field.id === 'options' ? WORD : 1;
    const bits = typeof value === 'bigint' ? field.bits : 8 * unit * Math.ceil(value.length / unit);
    values.set(field.id, value);
    fields.set(field.id, { field, at, bits });
    at += bits;
  }
  return { name, values, start, end: at / 8, fields };
}

/** Lengths and checksums are filled in unless they are given. `Padding` counts in none of them. */
export function buildFrame(given: readonly Layer[]): LayeredFrame {
  const layers: PlacedLayer[] = [];
  for (const [index, { name, values }] of given.entries()) {
    const next = given.at(index + 1);
    const announced = next && PROTOCOLS[name].announces[next.name];
    const valueFor = ({ id, kind, initial }: Field): FieldValue =>
      values.get(id) ?? (kind === 'bytes' ? new Uint8Array(0) : BigInt(announced?.[id] ?? initial));
    layers.push(place(name, layers.at(-1)?.end ?? 0, valueFor) as PlacedLayer);
  }
  const frame = new Uint8Array(layers.at(-1)?.end ?? 0);
  const end = layers.find(({ name }) => name === 'Padding')?.start ?? frame.length;
  for (const [index, layer] of layers.entries()) {
    const lengths = lengthsOf(layer, end);
    for (const [id, placed] of layer.fields) {
      const isWorkedOut = Object.hasOwn(lengths, id) && !given[index].values.has(id);
      writeField(frame, placed, isWorkedOut ? BigInt(lengths[id]) : (layer.values.get(id) as FieldValue));
    }
  }
  for (let index = layers.length - 1; index >= 0; index--) {
    const placed = layers[index].fields.get('chksum');
    if (!placed || given[index].values.has('chksum')) continue;
    const isStated = index > 0 && given[index - 1].values.has('len');
    write16(frame, placed.at >> 3, checksumFor(frame, layers[index], end, layers[index - 1], isStated));
  }
  return { frame, layers };
}

function lengthsOf({ name, start, end: headerEnd }: PlacedLayer, end: number): Record<string, number> {
  const words = (headerEnd - start) / WORD;
  if (name === 'IP') return { ihl: words, len: end - start };
  if (name === 'IPv6') return { plen: end - headerEnd };
  if (name === 'UDP') return { len: end - start };
  return name === 'TCP' ? { dataofs: words } : {};
}

/**
 * The field must hold 0. TCP and UDP get a checksum only if the layer `below` is IP. As in Scapy, an IPv4 length that
 * `isStated` goes into it, even if that is wrong on purpose.
 */
function checksumFor(
  frame: Uint8Array,
  layer: PlacedLayer,
  end: number,
  below: PlacedLayer | undefined,
  isStated: boolean,
): number {
  const { name, start } = layer;
  let sum = sumOfBytes(frame, start, name === 'IP' ? layer.end : end);
  if (name !== 'TCP' && name !== 'UDP') return checksumOf(sum);
  if (below?.name === 'IP') {
    const source = below.start + IPV4.source;
    const destination = parseIpv4(frame, below.start, end)?.pseudoDestinationAt ?? below.start + IPV4.destination;
    const stated = read16(frame, below.start + IPV4.length) - ipv4HeaderLength(frame, below.start);
    sum += sumOfBytes(frame, source, source + WORD) + sumOfBytes(frame, destination, destination + WORD);
    sum += isStated ? Math.max(0, stated) : end - start;
  } else if (below?.name === 'IPv6') {
    sum += sumOfBytes(frame, below.start + IPV6.source, below.end) + end - start;
  } else {
    return 0;
  }
  const checksum = checksumOf(sum + (name === 'TCP' ? PROTOCOL.tcp : PROTOCOL.udp));
  return name === 'UDP' && checksum === 0 ? UDP_ZERO_CHECKSUM : checksum;
}

/** Gives every field its value. Bytes that no protocol here explains are `Raw`, and those behind the IP packet `Padding`. */
export function dissectFrame(frame: Uint8Array): LayeredFrame {
  const layers: PlacedLayer[] = [];
  let [at, end] = [0, frame.length];
  for (let name: LayerName | undefined = 'Ether'; name && layers.length < MOST_LAYERS - 2; ) {
    const layer = readHeader(frame, name, at, end);
    if (!layer) break;
    layers.push(layer);
    at = layer.end;
    end = Math.min(end, packetEnd(layer) ?? end);
    name = nextAfter(layer);
  }
  if (at < end) layers.push(readHeader(frame, 'Raw', at, end) as PlacedLayer);
  if (end < frame.length) layers.push(readHeader(frame, 'Padding', end, frame.length) as PlacedLayer);
  return { frame, layers };
}

/** Gives undefined for a header that is cut short, or has lengths that this table cannot describe. */
function readHeader(frame: Uint8Array, name: LayerName, start: number, end: number): PlacedLayer | undefined {
  const layer = place(name, start, (field, at, earlier) => {
    const stated = field.id === 'options' ? start + WORD * earlier(name === 'IP' ? 'ihl' : 'dataofs') : end;
    const bits = field.kind === 'bytes' ? 8 * stated - at : field.bits;
    return bits >= 0 && at + bits <= 8 * end ? readField(frame, { field, at, bits }) : undefined;
  });
  const isOtherArp =
    name === 'ARP' && layer && (numberIn(layer, 'hwlen') !== MAC_LENGTH || numberIn(layer, 'plen') !== WORD);
  return isOtherArp ? undefined : layer;
}

function numberIn({ values }: Layer, id: string): number {
  return Number(values.get(id));
}

/** Gives the end of what a header says that it carries, if it says so and that is possible. */
function packetEnd(layer: PlacedLayer): number | undefined {
  if (layer.name === 'ARP') return layer.end;
  if (layer.name === 'IPv6') return layer.end + numberIn(layer, 'plen');
  const end = layer.name === 'IP' ? layer.start + numberIn(layer, 'len') : 0;
  return end >= layer.end ? end : undefined;
}

function nextAfter(layer: PlacedLayer): LayerName | undefined {
  const { name, values } = layer;
  if (name === 'UDP') return VXLAN_PORTS.includes(numberIn(layer, 'dport')) ? 'VXLAN' : undefined;
  if (name === 'VXLAN' && !values.get('NextProtocol')) return 'Ether';
  if ((name === 'Ether' || name === 'Dot1Q') && isTagType(numberIn(layer, 'type'))) return 'Dot1Q';
  return LAYER_NAMES.find((next) => {
    const announced = PROTOCOLS[name].announces[next];
    return (
      announced && Object.entries(announced).every(([id, value]) => id === 'flags' || numberIn(layer, id) === value)
    );
  });
}
