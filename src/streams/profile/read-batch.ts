// A batch: the JSON-RPC calls that add streams to a port and start it.
import type { ValueOf } from '../../config/shapes/mapping.js';
import { oneOf } from '../../config/shapes/scalars.js';
import { about, type JsonSchema, type Shape } from '../../config/shapes/shape.js';
import type { Node } from '../../config/yaml/tree.js';
import type { RateUnit } from '../../options/rate.js';
import type { Start, Stream } from './profile.js';
import { nextOf } from './read-list.js';
import { type Reading, readStream, type UnlinkedStream } from './read-stream.js';
import { count, exact, noise, numberThat, record, truth, unread } from './values.js';

/** The unit of `-m` for each `type` of a multiplier. */
export const MULTIPLIER_UNITS = {
  raw: undefined,
  pps: 'pps',
  bps: 'bps',
  bpsl1: 'bpsl1',
  percentage: '%',
} as const satisfies Record<string, RateUnit | undefined>;

const PORT_KEYS = { port_id: count(0, 255), handler: noise, api_h: noise, profile_id: noise };

const addParams = record(
  {
    stream_id: count(0),
    stream: unread({ expected: 'a stream', schema: { $ref: '#/definitions/stream' } }),
    ...PORT_KEYS,
  },
  ['stream_id', 'stream'],
);

const startParams = record({
  mul: about(
    'As -m',
    record(
      {
        type: oneOf(Object.keys(MULTIPLIER_UNITS) as (keyof typeof MULTIPLIER_UNITS)[]),
        value: numberThat('a number above 0, as for -m', { type: 'number', exclusiveMinimum: 0 }, (value) => value > 0),
        op: oneOf(['abs']),
      },
      ['type', 'value'],
    ),
  ),
  duration: about('As -d', numberThat('a number of seconds', { type: 'number' }, Number.isFinite)),
  core_mask: about('Bit i set: core i takes part', exact),
  force: about('False: refuse a peak above the line rate', truth),
  start_at_ts: noise,
  ...PORT_KEYS,
});

const call = record(
  {
    method: oneOf(['add_stream', 'start_traffic']),
    params: unread({ expected: 'a mapping', schema: { anyOf: [addParams.schema, startParams.schema] } }),
    id: noise,
    jsonrpc: noise,
  },
  ['method', 'params'],
) satisfies Shape<unknown>;

export const CALL_SCHEMA: JsonSchema = call.schema;

export async function readBatch(calls: readonly Node[], reading: Reading): Promise<[Stream[], Start]> {
  const { diagnostics } = reading;
  const streams = new Map<number, UnlinkedStream>();
  let start: ValueOf<typeof startParams> | undefined;
  let port: Pick<Start, 'port' | 'at'> = { at: () => calls[0].location };
  for (const node of calls) {
    const { method, params } = call.read(node, 'call', diagnostics.about())?.values ?? {};
    if (!method || !params) continue;
    if (start) diagnostics.error(node.location, `found ${method} after start_traffic, expected one start, at the end`);
    const added = method === 'add_stream' ? addParams.read(params, 'params', diagnostics) : undefined;
    if (method === 'start_traffic') start = startParams.read(params, 'params', diagnostics);
    const section = added ?? start;
    const portId = section?.values.port_id;
    if (section && portId !== undefined) {
      const location = section.at('port_id');
      if (port.port === undefined) port = { port: portId, at: () => location };
      if (port.port !== portId)
        diagnostics.error(location, `port_id: found ${portId} after ${port.port}, expected one port; split the batch`);
    }
    const { stream_id: id, stream: body } = added?.values ?? {};
    if (!added || id === undefined || !body) continue;
    const stream = await readStream(body, { index: streams.size, id }, reading);
    if (stream?.nextName !== undefined && stream.nextId === undefined)
      diagnostics.warn(stream.at('next'), 'next is ignored in a batch; give the id of that stream as next_stream_id');
    if (streams.has(id))
      diagnostics.error(added.at('stream_id'), `an earlier stream has the stream_id ${id} too; change one`);
    else if (stream) streams.set(id, stream);
  }
  diagnostics.settle(streams);
  const linked = [...streams.values()].map((stream) => ({
    ...stream,
    next: nextOf(stream, stream.nextId, streams, diagnostics.about(stream)),
  }));
  return [linked, startOf(start, port)];
}

function startOf(section: ValueOf<typeof startParams> | undefined, port: Pick<Start, 'port' | 'at'>): Start {
  if (!section) return port;
  const { mul, duration, core_mask: coreMask, force } = section.values;
  const { type = 'raw', value = 1 } = mul?.values ?? {};
  const unit = MULTIPLIER_UNITS[type];
  return {
    ...{ duration, coreMask, force, port: port.port },
    rate: unit ? { value, unit } : value,
    at: (key) => (key === 'port_id' ? port.at(key) : section.at(key as 'mul')),
  };
}
