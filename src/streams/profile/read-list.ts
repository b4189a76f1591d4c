// A list of streams, as TRex exports it and as people write it.
import { quoted } from '../../base/wording.js';
import { refuse } from '../../config/shapes/shape.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { Node } from '../../config/yaml/tree.js';
import { type ChainableVariable, type Instruction, isChainable } from './instructions.js';
import type { Stream } from './profile.js';
import { type Reading, readStream, type UnlinkedStream } from './read-stream.js';
import { filtered, isAbsent, member } from './values.js';

/** What the TRex GUI writes for no next. */
const NO_NEXT = '-1';

export async function readList(items: readonly Node[], reading: Reading): Promise<Stream[]> {
  const { diagnostics } = reading;
  const nodes = items.map((item) => merged(item, diagnostics));
  const streams: UnlinkedStream[] = [];
  for (const [index, id] of idsOf(nodes).entries()) {
    const stream = await readStream(nodes[index], { index, id }, reading);
    if (stream) streams.push(stream);
  }
  diagnostics.settle(streams);

  const byName = new Map<string, UnlinkedStream>();
  const byId = new Map(streams.map((stream) => [stream.id, stream]));
  for (const stream of streams) {
    if (stream.name === undefined) continue;
    if (byName.has(stream.name))
      diagnostics.about(stream).error(stream.at('name'), 'an earlier stream has this name too; rename one');
    byName.set(stream.name, stream);
  }
  return streams.map((stream) => {
    const { nextName, nextId } = stream;
    diagnostics.about(stream);
    const next =
      nextName === NO_NEXT ? undefined : nextOf(stream, nextName ?? nextId, nextName ? byName : byId, diagnostics);
    return { ...stream, next, program: variablesFirst(stream.program, diagnostics) };
  });
}

/** The index of the stream that a name or an id stands for. */
export function nextOf(
  stream: UnlinkedStream,
  key: string | number | undefined,
  streams: ReadonlyMap<string | number, UnlinkedStream>,
  diagnostics: Diagnostics,
): number | undefined {
  if (key === undefined || !stream.isEnabled) return undefined;
  const wanted = typeof key === 'string' ? `the name ${quoted(key)}` : `the id ${key}`;
  return streams.get(key)?.index ?? diagnostics.error(stream.at('next'), `next: no stream has ${wanted}; correct it`);
}

/** An element with the keys of its `stream` among its own. */
function merged(element: Node, diagnostics: Diagnostics): Node {
  if (element.kind !== 'mapping') return element;
  const inner = member(element, 'stream');
  const outer = filtered(element, (key) => key !== 'stream');
  if (inner?.kind !== 'mapping') {
    if (inner) refuse(inner, 'stream', 'a mapping with keys such as packet and mode', diagnostics);
    return outer;
  }
  const given = filtered(inner, (_, { value }) => !isAbsent(value));
  return { ...outer, entries: new Map([...outer.entries, ...given.entries]) };
}

/** A `stream_id` that is no number is reported when its stream is read. */
function idsOf(nodes: readonly Node[]): number[] {
  let unnumbered = 0;
  const ids = nodes.map((node) => {
    const id = member(node, 'stream_id');
    return id?.kind === 'scalar' && !Number.isNaN(Number(id.text)) ? Number(id.text) : ++unnumbered;
  });
  return new Set(ids).size === ids.length ? ids : ids.map((_, index) => index + 1);
}

/** Moves the variables ahead, each directly before the one that it names in `next_var`. */
function variablesFirst(program: readonly Instruction[], diagnostics: Diagnostics): Instruction[] {
  const variables = program.filter(isChainable);
  const byName = new Map(variables.map((variable) => [variable.name, variable]));
  const successorOf = ({ nextVariable }: ChainableVariable): ChainableVariable | undefined =>
    nextVariable === undefined ? undefined : byName.get(nextVariable);
  const named = new Set(variables.map(successorOf));
  const left = new Set(variables);
  const ordered: Instruction[] = [];
  for (const head of variables.filter((variable) => !named.has(variable))) {
    for (let link: ChainableVariable | undefined = head; link && left.delete(link); link = successorOf(link))
      ordered.push(link === head ? link : { ...link, splits: false });
  }
  const [looped] = left;
  if (looped) {
    const message = `next_var: the chain from ${quoted(looped.name)} comes back to it; take one next_var out`;
    diagnostics.error(looped.at('next_var'), message);
  }
  return [...ordered, ...left, ...program.filter((instruction) => !isChainable(instruction))];
}
