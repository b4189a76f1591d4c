import { fail, type Notify } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { grouped } from '../../base/wording.js';
import { hasTopKey } from '../../config/shapes/mapping.js';
import type { JsonSchema } from '../../config/shapes/shape.js';
import type { Node } from '../../config/yaml/tree.js';
import { checkChains } from './check-chains.js';
import { checkProgram } from './check-program.js';
import { FrameSource } from './frame-source.js';
import type { StreamProfile } from './profile.js';
import { CALL_SCHEMA, readBatch } from './read-batch.js';
import { readList } from './read-list.js';
import { StreamDiagnostics } from './stream-diagnostics.js';
import { streamShape } from './stream-keys.js';
import { isAbsent } from './values.js';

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
