import { fail, type Notify } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { grouped, quoted } from '../../base/wording.js';
import { hasTopKey } from '../../config/shapes/mapping.js';
import type { JsonSchema } from '../../config/shapes/shape.js';
import type { Node } from '../../config/yaml/tree.js';
import { checkProgram } from './check-program.js';
import { FrameSource } from './frame-source.js';
import { isLatency, type Stream, type StreamProfile, titleOf } from './profile.js';
import { CALL_SCHEMA, readBatch } from './read-batch.js';
import { readList } from './read-list.js';
import { StreamDiagnostics } from './stream-diagnostics.js';
import { streamShape } from './stream-keys.js';
import { isAbsent } from './values.js';

/** A stream and its nexts, until they end or come to one of them again. */
export function chainFrom(first: Stream, streams: readonly Stream[]): Set<Stream> {
  const chain = new Set([first]);
  for (const { next } of chain) if (next !== undefined) chain.add(streams[next]);
  return chain;
}

export function checkChains(streams: readonly Stream[], diagnostics: StreamDiagnostics): void {
  const enabled = streams.filter((stream) => stream.isEnabled);
  const reached = new Set<Stream>();
  let links = 0;
  for (const first of enabled.filter((stream) => stream.startsItself)) {
    const chain = chainFrom(first, streams);
    for (const stream of chain) reached.add(stream);
    links += chain.size;
    if (links > LIMITS.chainLinks) {
      const found = `the chains of nexts hold more than the limit of ${grouped(LIMITS.chainLinks)} streams together`;
      fail('limit', `${found}; give self_start only to the first stream of each`, first.location);
    }
  }
  for (const stream of enabled) {
    diagnostics.about(stream);
    if (!reached.has(stream)) {
      const fix = 'set self_start, or make it the next of a stream that runs';
      diagnostics.error(stream.at('self_start'), `self_start is false and no chain reaches it; ${fix}`);
    }
    if (isLatency(stream) && stream.coreId !== undefined)
      diagnostics.error(stream.at('core_id'), 'core_id: a latency stream is always sent by core 0; leave the key out');
    if (stream.next !== undefined) checkLink(stream, streams[stream.next], diagnostics);
  }
}

function checkLink(stream: Stream, next: Stream, diagnostics: StreamDiagnostics): void {
  const name = quoted(titleOf(next));
  const refuse = (why: string): void => diagnostics.error(stream.at('next'), `next: ${why}`);
  if (!next.isEnabled) refuse(`${name} is not enabled; enable it, or leave next out`);
  else if (stream.mode.type === 'continuous')
    refuse(`a continuous stream never hands over to ${name}; make it a burst`);
  else if (isLatency(stream) !== isLatency(next))
    refuse(`only one of this stream and ${name} is a latency stream; keep those in chains of their own`);
  else if (stream.coreId !== next.coreId)
    diagnostics.error(stream.at('core_id'), `core_id differs from that of its next, ${name}; give both the same`);
}

/** Checks all that does not depend on a run's flags. `folder` is where captures are looked for first. */
export async function buildStreamProfile(root: Node, folder: string, notify: Notify): Promise<StreamProfile> {
  const { location } = root;
  const items = root.kind === 'list' ? root.items : isAbsent(root) ? [] : [root];
  const form = hasTopKey(root, ['method']) ? 'batch' : 'list';
  const requireFew = (count: number): void => {
    if (count > LIMITS.streams)
      fail('limit', `more than the limit of ${grouped(LIMITS.streams)} streams; split the profile`, location);
  };
  // One call of a batch may be its start.
  requireFew(items.length - (form === 'batch' ? 1 : 0));
  const diagnostics = new StreamDiagnostics(notify);
  const frames = new FrameSource(folder);
  const [streams, start] =
    form === 'batch'
      ? await readBatch(items, { frames, diagnostics })
      : [await readList(items, { frames, diagnostics }), { at: () => location }];
  requireFew(streams.length);
  diagnostics.settle(streams);

  if (!streams.some((stream) => stream.isEnabled))
    diagnostics.about().error(location, 'no stream is enabled, so there is nothing to send; add or enable one');
  checkChains(streams, diagnostics);
  for (const stream of streams) checkProgram(stream, diagnostics.about(stream));
  const captures = [...frames.captures.keys()];
  return diagnostics.settle({ file: location.file, form, streams, start, captures, unused: diagnostics.unused });
}

export function streamsSchema(): JsonSchema {
  const reference = (name: string): JsonSchema => ({ $ref: `#/definitions/${name}` });
  const stream = streamShape.schema;
  const keys = Object.keys(stream.properties as object).map((key) => [key, reference(`stream/properties/${key}`)]);
  const element = { ...stream, properties: { ...Object.fromEntries(keys), stream: reference('stream') } };
  const listOf = (name: string): JsonSchema => ({ type: 'array', items: reference(name), minItems: 1 });
  return {
    anyOf: [listOf('element'), listOf('call'), reference('element'), reference('call')],
    definitions: { stream, element, call: CALL_SCHEMA },
  };
}
