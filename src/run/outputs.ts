import { existsSync } from 'node:fs';
import { fail, type Notify } from '../base/errors.js';
import { sumOf } from '../base/numbers.js';
import { formatOfName } from '../capture/formats.js';

import type { CaptureFormat } from '../capture/record.js';
import { type PlannedOutput, type Target, vetOutputs } from '../files/output-files.js';
import {
  CaptureEncoder,
  captureSizeBound,
  forecastCaptureSize,
  requireFormatFits,
} from '../record/capture/capture-encoder.js';
import type { Outlet, RowEncoder } from '../record/sink.js';
import { FlowTable } from '../record/tables/flow-table.js';
import { PacketTable } from '../record/tables/packet-table.js';
import { tableFormat } from '../record/tables/table-style.js';
import type { FrameFeed, Traffic } from '../traffic/traffic.js';
import type { OutputOptions } from './options/run-options.js';
import type { Pipeline } from './pipeline.js';
import type { Plan } from './plan/plan.js';

/** A file that is written packet by packet. */
export interface StreamedOutput extends PlannedOutput {
  connect(pipeline: Pipeline): Connection;
}

/** An encoder, and the outlet whose rows it must be given. */
export interface Connection {
  readonly outlet: Outlet<FrameFeed>;
  readonly encoder: RowEncoder;
}

function connected<F extends FrameFeed>(outlet: Outlet<F>, createEncoder: (feed: F) => RowEncoder): Connection {
  return { outlet, encoder: createEncoder(outlet.feed) };
}

const SMALL_FILE_BYTES = 65_536;
/** About how long a row is, without a template's name. */
const ROW_BYTES = { table: { csv: 60, jsonl: 175 }, flows: { csv: 80, jsonl: 300 } } as const;

function formatFor(target: Target | undefined, stated: CaptureFormat | undefined): CaptureFormat {
  return stated ?? (typeof target === 'string' ? formatOfName(target) : 'erf');
}

/** The format of `-o`, or else of a golden that is written. */
export function mainFormat({ output, golden, updateGolden, format, annotate }: OutputOptions): CaptureFormat {
  const isStream = output !== undefined && typeof output !== 'string';
  return formatFor(
    output ?? (updateGolden ? golden : undefined),
    format ?? (annotate && isStream ? 'pcapng' : undefined),
  );
}

/** The format of a golden that is written. Beside `-o` it has only its name to go by. */
export function goldenFormat(golden: string, options: OutputOptions): CaptureFormat {
  return options.output === undefined ? mainFormat(options) : formatOfName(golden);
}

/** The outputs that are written packet by packet. Refuses any output that would do harm or cannot be written. */
export function planOutputs(
  { traffic, inputs, device }: Plan,
  options: OutputOptions,
  notify: Notify,
): StreamedOutput[] {
  const { json, report, text, golden, updateGolden, force = false } = options;
  const streamed = planStreamedOutputs(traffic, options, notify);
  const small = [json, report, text?.to].flatMap((target) =>
    target === undefined ? [] : [{ target, size: SMALL_FILE_BYTES }],
  );
  if (options.tap && !device)
    notify({
      level: 'warning',
      message: '--tap has no effect without a device: both sides see each packet as it is sent',
    });
  else if (options.tap && options.output === undefined && golden === undefined)
    notify({ level: 'warning', message: '--tap has no effect without -o or --golden' });
  const isCompared = golden !== undefined && !updateGolden;
  if (isCompared && !existsSync(golden))
    fail('capture', 'there is no golden capture of this name; write it with --update-golden', { file: golden });
  vetOutputs([...streamed, ...small], isCompared ? [...inputs, golden] : inputs, force);
  return streamed;
}

function planStreamedOutputs(traffic: Traffic, options: OutputOptions, notify: Notify): StreamedOutput[] {
  const { output, sent, golden, flows, table, annotate = false } = options;
  const outputs: StreamedOutput[] = [];
  const addCapture = (target: Target, format: CaptureFormat, annotates: boolean, isSent = false): void => {
    if (annotates && format !== 'pcapng') {
      fail(
        'usage',
        `--annotate writes packet comments, which ${format} cannot hold; use a name that ends in .pcapng, or --format pcapng`,
      );
    }
    requireFormatFits(traffic, format);
    if (format === 'pcap' && (traffic.captureRules.start?.nanoseconds ?? 0) % 1000 !== 0) {
      const message = '--start-time is rounded to the microseconds that pcap holds; --format pcap-ns keeps it exact';
      notify({ level: 'warning', message });
    }
    const encode = (feed: FrameFeed): RowEncoder => new CaptureEncoder(traffic, feed, { format, annotates });
    outputs.push({
      target,
      size: captureSizeBound(traffic, { format, annotates }),
      closerSize: () => forecastCaptureSize(traffic, { format, annotates }),
      connect: (pipeline) => connected(isSent ? pipeline.sent : pipeline.arrived(options.tap), encode),
    });
  };
  const rowBytes = (kind: keyof typeof ROW_BYTES, target: Target): number =>
    ROW_BYTES[kind][tableFormat(target) === 'jsonl' ? 'jsonl' : 'csv'];

  if (output !== undefined) addCapture(output, mainFormat(options), annotate);
  if (golden !== undefined && options.updateGolden) {
    addCapture(golden, goldenFormat(golden, options), annotate && output === undefined);
  }
  if (sent !== undefined) {
    const format = mainFormat({ ...options, output: sent });
    addCapture(sent, format, annotate && (format === 'pcapng' || outputs.length === 0), true);
  }
  if (annotate && outputs.length === 0) notify({ level: 'warning', message: '--annotate has no effect without -o' });
  if (options.format && outputs.length === 0 && !options.text)
    notify({ level: 'warning', message: '--format and --pcap have no effect without -o' });
  if (table !== undefined) {
    const size = traffic.expected.packets * rowBytes('table', table);
    outputs.push({
      target: table,
      size,
      connect: (pipeline) =>
        connected(pipeline.settled(false), (feed) => new PacketTable(traffic, feed, tableFormat(table))),
    });
  }
  if (flows !== undefined) {
    const size = sumOf(
      traffic.origins,
      ({ name, expectedConversations }) => expectedConversations * (rowBytes('flows', flows) + name.length),
    );
    outputs.push({
      target: flows,
      size,
      connect: (pipeline) =>
        connected(
          pipeline.settled(true),
          (feed) => new FlowTable(traffic, feed, tableFormat(flows), pipeline.started.connections?.queueEnds()),
        ),
    });
  }
  return outputs;
}
