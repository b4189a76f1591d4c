// `packet.layers`, and the names by which a program refers to their fields.
import type { Location } from '../../base/errors.js';
import { nearest } from '../../base/nearest.js';
import { Random, STREAM } from '../../base/random.js';
import { grouped, listed, quoted } from '../../base/wording.js';
import { oneOf, whole } from '../../config/shapes/scalars.js';
import { type JsonSchema, refuse, type Shape } from '../../config/shapes/shape.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { Node } from '../../config/yaml/tree.js';
import { isAbsent, member } from '../profile/values.js';
import { buildFrame, type FieldValue, type Layer, type LayeredFrame, MOST_LAYERS } from './codec.js';
import { LAYER_NAMES, type LayerName, PROTOCOLS } from './protocols.js';
import { readValue, UNSET } from './values.js';

/** `Raw` and `Padding` take this besides their `load`, which is then repeated or cut to that many bytes. */
const SIZE: string = 'size';
/** The lengths in IP's headers have 16 bits, and those of options leave room for this many bytes. */
const LONGEST = { frame: 0xffff, options: 40 } as const;
const RANDOM_LOAD_BYTES: number = 16;

/** A layer as it was written. */
export interface WrittenLayer extends Layer {
  readonly location: Location;
  /** Where each field is named. One that is named and has no value is to be worked out. */
  readonly places: ReadonlyMap<string, Location>;
}

function fieldNamesOf(name: LayerName): string[] {
  const ids = PROTOCOLS[name].fields.map(({ id }) => id);
  return [...new Set(ids.includes('load') ? [...ids, SIZE] : ids)];
}

function layerSchema(): JsonSchema {
  const fieldsOf = (name: LayerName): JsonSchema => ({
    type: ['object', 'null'],
    properties: Object.fromEntries(fieldNamesOf(name).map((id) => [id, {}])),
    additionalProperties: false,
  });
  const properties = Object.fromEntries(LAYER_NAMES.map((name) => [name, fieldsOf(name)]));
  const field = { type: 'object', properties: { id: { type: 'string' }, value: {} }, required: ['id'] };
  return {
    anyOf: [
      { enum: LAYER_NAMES },
      { type: 'object', properties, minProperties: 1, maxProperties: 1, additionalProperties: false },
      {
        type: 'object',
        properties: { id: { enum: LAYER_NAMES }, fields: { type: 'array', items: field } },
        required: ['id'],
      },
    ],
  };
}

/** Gives a layer's name and fields from any of its forms: `IP`, `{ IP: { ttl: 9 } }`, or that of Scapy's server. */
function partsOf(node: Node, diagnostics: Diagnostics): [Node, [string, Node][]] | undefined {
  if (node.kind === 'scalar') return [node, []];
  const id = member(node, 'id');
  const [only] = node.kind === 'mapping' && node.entries.size === 1 ? node.entries : [];
  if (!id && !only) return refuse(node, 'layers', 'one layer, such as Ether or { IP: { ttl: 9 } }', diagnostics);
  const name: Node = id ?? { kind: 'scalar', text: only[0], location: only[1].keyLocation };
  const fields = id ? member(node, 'fields') : only[1].value;
  if (!fields || isAbsent(fields)) return [name, []];
  if (fields.kind === 'mapping') return [name, Array.from(fields.entries, ([key, { value }]) => [key, value])];
  if (fields.kind === 'scalar') return refuse(fields, 'layers', "a layer's fields, such as { ttl: 9 }", diagnostics);
  const pairs = fields.items.map((item): [string, Node] | undefined => {
    const key = member(item, 'id');
    if (key?.kind !== 'scalar') return refuse(item, 'fields', 'a mapping with an id and a value', diagnostics);
    return [key.text, member(item, 'value') ?? { kind: 'scalar', text: '', location: item.location }];
  });
  return pairs.includes(undefined) ? undefined : [name, pairs as [string, Node][]];
}

function readLayer(node: Node, random: Random, diagnostics: Diagnostics): WrittenLayer | undefined {
  const [nameNode, pairs = []] = partsOf(node, diagnostics) ?? [];
  const name = nameNode && oneOf(LAYER_NAMES).read(nameNode, 'layers', diagnostics);
  if (!name) return undefined;
  const known = fieldNamesOf(name);
  const sizeNode = known.includes(SIZE) ? pairs.find(([id, value]) => id === SIZE && !isAbsent(value))?.[1] : undefined;
  const size = sizeNode && whole(0, LONGEST.frame).read(sizeNode, `${name}.${SIZE}`, diagnostics);
  const draw = (length = size ?? RANDOM_LOAD_BYTES): Uint8Array => Uint8Array.from({ length }, () => random.nextWord());
  const values = new Map<string, FieldValue>();
  const places = new Map<string, Location>();
  let isSound = !sizeNode || size !== undefined;
  for (const [id, given] of pairs) {
    if (id === SIZE && known.includes(SIZE)) continue;
    // Of two fields with one name, the later is the wider.
    const field = PROTOCOLS[name].fields.findLast((each) => each.id === id);
    const value = field
      ? readValue(given, field, { diagnostics, key: `${name}.${id}`, draw })
      : diagnostics.error(given.location, `${name} has no field ${quoted(id)}; the nearest is ${nearest(id, known)}`);
    isSound &&= value !== undefined;
    places.set(id, given.location);
    if (value !== undefined && value !== UNSET) values.set(id, value);
  }
  if (size !== undefined) values.set('load', repeated(values.get('load'), size));
  return isSound ? { name, values, places, location: node.location } : undefined;
}

function repeated(load: FieldValue | undefined, size: number): Uint8Array {
  return typeof load === 'object' && load.length > 0 ? Buffer.alloc(size, load) : new Uint8Array(size);
}

/** Gives undefined after an error. `seed` chooses the values that are `RANDOM`. */
export function readLayers(node: Node, diagnostics: Diagnostics, seed: number = 1): WrittenLayer[] | undefined {
  if (node.kind !== 'list' || node.items.length > MOST_LAYERS)
    return refuse(node, 'layers', `a list of up to ${MOST_LAYERS} layers, such as [Ether, IP, UDP]`, diagnostics);
  const random = new Random(seed, STREAM.payloads, 0);
  const layers = node.items.map((item) => readLayer(item, random, diagnostics));
  return layers.includes(undefined) ? undefined : (layers as WrittenLayer[]);
}

/** Builds the frame, unless it would not hold all that is written. */
export function buildWritten(layers: readonly WrittenLayer[], diagnostics: Diagnostics): LayeredFrame | undefined {
  const built = buildFrame(layers);
  for (const [index, { name, values, places, location }] of layers.entries()) {
    const { fields, end } = built.layers[index];
    if (name === 'Padding' && layers.slice(index).some((later) => later.name !== name))
      return diagnostics.error(location, 'layers: Padding lies behind the packet; put it last');
    if (end > LONGEST.frame)
      return diagnostics.error(
        location,
        `layers: the frame is longer than ${grouped(LONGEST.frame)} bytes; shorten it`,
      );
    for (const [id, place] of places) {
      const [value, bits] = [values.get(id), fields.get(id)?.bits];
      const why = value === undefined ? undefined : misfit(id, value, bits);
      if (why) return diagnostics.error(place, `${name}.${id}: ${why}`);
    }
  }
  return built;
}

function misfit(id: string, value: FieldValue, bits: number | undefined): string | undefined {
  if (bits === undefined)
    return 'a header with this type or these flags has no such field; change them, or leave it out';
  if (typeof value === 'bigint')
    return value >> BigInt(bits) > 0n ? `it has only ${bits} bits in this header` : undefined;
  const isLong = id === 'options' && value.length > LONGEST.options;
  return isLong ? `found ${value.length} bytes, expected at most ${LONGEST.options}` : undefined;
}

export interface LayeredPacket extends LayeredFrame {
  /** Whether the first layer gives its own MACs. */
  readonly hasSourceMac: boolean;
  readonly hasDestinationMac: boolean;
}

export const layersShape: Shape<LayeredPacket> = {
  expected: 'a list of layers',
  schema: { type: 'array', items: layerSchema(), minItems: 1, maxItems: MOST_LAYERS },
  read(node: Node, _: string, diagnostics: Diagnostics): LayeredPacket | undefined {
    const layers = readLayers(node, diagnostics);
    if (!layers) return undefined;
    if (layers[0]?.name !== 'Ether')
      return diagnostics.error(node.location, "layers: a stream's frame begins with Ether; put that first");
    const built = buildWritten(layers, diagnostics);
    const { values } = layers[0];
    return built && { ...built, hasSourceMac: values.has('src'), hasDestinationMac: values.has('dst') };
  },
};

/** A place is a layer, perhaps its n-th from 0, then perhaps a field and some further bytes: `IP:1.src+3`. */
export const PLACE: RegExp = /^([A-Za-z][A-Za-z0-9]*)(?::([0-9]+))?(?:\.(\w+))?(?: *\+ *([0-9]+))?$/;

/** Gives the offset in the frame that a name stands for, or else why it stands for none. */
export function offsetOf(place: string, { layers }: LayeredFrame): number | string {
  const [, name, number = '0', id, further = '0'] = PLACE.exec(place) ?? [];
  const layer = layers.filter((each) => each.name === name)[Number(number)];
  if (!layer) {
    const present = layers.map((each) => each.name);
    return `the frame has no layer ${quoted(place.split(/[.+ ]/)[0])}; it has ${listed(present, 'and')}`;
  }
  const at = id === undefined ? 8 * layer.start : layer.fields.get(id)?.at;
  if (at !== undefined) return (at >> 3) + Number(further);
  return `${name} has no field ${quoted(id)}; the nearest is ${nearest(id, [...layer.fields.keys()])}`;
}
