// The library's way to build a frame from layers and to take one apart. Its model and result are those of TRex's Scapy server.
import { fail } from '../../base/errors.js';
import { Diagnostics } from '../../config/yaml/diagnostics.js';
import { treeOfObject } from '../../config/yaml/tree.js';
import { wholeNumber } from '../../options/kinds.js';
import { checkOptions, libraryOption, type OptionsOf } from '../../options/option.js';
import { parseBase64 } from '../profile/values.js';
import { buildFrame, dissectFrame, type LayeredFrame, readField } from './codec.js';
import { type FieldKind, LAYER_NAMES, type LayerName, PROTOCOLS } from './protocols.js';
import { buildWritten, readLayers, type WrittenLayer } from './read-layers.js';
import { type ShownValue, showValue } from './values.js';

/** The file that errors name. */
const SOURCE: string = 'layers';
const LAYER_OPTIONS = { seed: libraryOption(wholeNumber(0, Number.MAX_SAFE_INTEGER)) };

/** `seed` chooses the values that are `RANDOM`, and is 1 by default. */
export interface LayerOptions extends OptionsOf<typeof LAYER_OPTIONS> {}

export type LayerValue =
  | number
  | string
  | Uint8Array
  | null
  | readonly unknown[]
  | { readonly vtype: 'BYTES'; readonly base64: string }
  | { readonly vtype: 'UNDEFINED' | 'RANDOM' };

/** A layer's name, or its name with fields, as in `{ IP: { ttl: 9 } }` and `{ id: 'IP', fields: [{ id: 'ttl', value: 9 }] }`. */
export type PacketLayer =
  | LayerName
  | { readonly [Name in LayerName]?: Readonly<Record<string, LayerValue>> }
  | { readonly id: string; readonly fields?: readonly { readonly id: string; readonly value?: LayerValue }[] };

/** `offset` counts bytes from the start of the field's layer, and `length` those that the field touches. */
export interface FieldDescription extends ShownValue {
  readonly id: string;
  readonly offset: number;
  readonly length: number;
}

export interface LayerDescription {
  readonly id: string;
  readonly name: string;
  /** This counts bytes from the start of the frame. */
  readonly offset: number;
  readonly fields: readonly FieldDescription[];
}

export interface BuiltPacket {
  /** The frame in base64, without padding or FCS. */
  readonly binary: string;
  /** As layers, these give the same frame again. */
  readonly data: readonly LayerDescription[];
}

export interface LayerDefinition {
  readonly id: string;
  readonly name: string;
  /** `bits` is 0 for bytes of any length. `default` is absent where the value is worked out. */
  readonly fields: readonly {
    readonly id: string;
    readonly kind: FieldKind;
    readonly bits: number;
    readonly default?: ShownValue['value'];
    readonly names?: Readonly<Record<string, number>>;
  }[];
  /** The layers that it announces by itself. Any other may follow it too. */
  readonly payloads: readonly string[];
}

/** Builds a frame. Lengths, checksums and the fields that announce the next layer are filled in unless they are given. */
export function buildPacket(layers: readonly PacketLayer[], options: LayerOptions = {}): BuiltPacket {
  const diagnostics = new Diagnostics(() => {});
  return describe(diagnostics.settle(buildWritten(written(layers, options, diagnostics), diagnostics)));
}

/**
 * Takes an Ethernet frame apart. `changes` go with its layers from the first on: one of the same name changes the fields that
 * it names, and any other takes the place of all the rest. Lengths and checksums that were right stay right.
 */
export function reconstructPacket(
  frame: Uint8Array | string,
  changes: readonly PacketLayer[] = [],
  options: LayerOptions = {},
): BuiltPacket {
  const bytes = typeof frame === 'string' ? parseBase64(frame) : frame;
  if (!(bytes instanceof Uint8Array)) return fail('usage', 'the frame must be a Uint8Array, or text in base64');
  const diagnostics = new Diagnostics(() => {});
  const changed = written(changes, options, diagnostics);
  const dissected = dissectFrame(bytes);
  if (changed.length === 0) return describe(dissected);
  const layers = withoutDerived(dissected);
  for (const [index, change] of changed.entries()) {
    if (layers[index]?.name !== change.name) layers.length = index;
    const kept = [...(layers[index]?.values ?? [])].filter(([id]) => !change.places.has(id));
    layers[index] = { ...change, values: new Map([...kept, ...change.values]) };
  }
  return describe(diagnostics.settle(buildWritten(layers, diagnostics)));
}

/** Describes every layer and its fields, as an editor's forms would need them. */
export function layerDefinitions(): LayerDefinition[] {
  return LAYER_NAMES.map((id) => {
    const { title = id, fields, announces } = PROTOCOLS[id];
    const definitions = fields.map((field) => ({
      ...{ id: field.id, kind: field.kind, bits: field.bits },
      ...(!field.isDerived && { default: showValue(field, field.bits > 0 ? field.initial : new Uint8Array(0)).value }),
      ...(field.names && { names: { ...field.names } }),
    }));
    return { id, name: title, fields: definitions, payloads: Object.keys(announces) };
  });
}

function written(layers: readonly PacketLayer[], options: LayerOptions, diagnostics: Diagnostics): WrittenLayer[] {
  checkOptions(LAYER_OPTIONS, options, '{ seed: 1 }');
  return diagnostics.settle(readLayers(treeOfObject(layers, SOURCE), diagnostics, options.seed));
}

/** Leaves out each derived value that would be worked out to the same, so that it follows a change. */
function withoutDerived({ frame, layers }: LayeredFrame): WrittenLayer[] {
  const copies = layers.map(({ name, values }) => ({
    ...{ name, values: new Map(values) },
    ...{ places: new Map(), location: { file: SOURCE } },
  }));
  for (const [index, { values }] of copies.entries()) {
    for (const [id, value] of layers[index].values) {
      if (!layers[index].fields.get(id)?.field.isDerived) continue;
      values.delete(id);
      if (Buffer.compare(buildFrame(copies).frame, frame) !== 0) values.set(id, value);
    }
  }
  return copies;
}

function describe({ frame, layers }: LayeredFrame): BuiltPacket {
  const data = layers.map(({ name, start, fields }) => ({
    id: name,
    name: PROTOCOLS[name].title ?? name,
    offset: start,
    fields: Array.from(fields, ([id, placed]) => ({
      id,
      offset: (placed.at >> 3) - start,
      length: Math.ceil((placed.at + placed.bits) / 8) - (placed.at >> 3),
      ...showValue(placed.field, readField(frame, placed)),
    })),
  }));
  return { binary: Buffer.from(frame).toString('base64'), data };
}
