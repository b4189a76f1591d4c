// What `check` and `-v 3` print for a replay with probes or marks.
import { counted, listed, rounded } from '../../base/wording.js';
import type { RowEncoder } from '../../record/sink.js';
import { RowWriter } from '../../record/tables/row-writer.js';
import { PACKET_ROW_STYLE } from '../../stateful/text/packet-rows.js';
import { CLIENT_AT, FiveTuple, SERVER_AT } from '../../traffic/five-tuple.js';
import { STEP } from '../../traffic/steps.js';
import type { Feed, Traffic } from '../../traffic/traffic.js';
import { read32 } from '../../wire/bytes.js';
import { FCS_LENGTH } from '../../wire/ethernet.js';
import { expectedProbes } from './probed-traffic.js';
import type { Probing } from './probing.js';

const PROBE_KINDS: readonly string[] = [
  'as SCTP',
  'as echo requests',
  'as echo requests and replies',
  'as echo requests with sequence number 0',
];

export function describeProbing(probing: Probing): string[] {
  const { latency, sampleOneIn, learning, learnSteps } = probing;
  const lines: string[] = [];
  if (latency) {
    const ports = latency.senders.flatMap((sends, port) => (sends ? [String(port)] : []));
    const from = ports.length === 0 ? 'no port' : `port${ports.length > 1 ? 's' : ''} ${listed(ports, 'and')}`;
    const what = `${rounded(latency.rate)} a second from ${from}, ${PROBE_KINDS[latency.mode]}`;
    lines.push(`Latency probes: ${what}; about ${counted(expectedProbes(probing), 'packet')}.`);
  }
  if (sampleOneIn !== undefined)
    lines.push(
      `Receive checks: ${sampleOneIn === 1 ? 'every flow' : `one flow in ${sampleOneIn}`}, but for those that repeat.`,
    );
  if (learning && learnSteps) {
    const learners = learnSteps.learners.filter(Boolean).length;
    lines.push(
      `NAT learning: mode ${learning.mode}, for ${learners} of ${counted(learnSteps.learners.length, 'template')}.`,
    );
  }
  return lines;
}

/** The rows of `-v 3`, for what is really sent. */
export function probedRows({ prepared, steps: flowSteps }: Probing, { steps }: Traffic, feed: Feed): RowEncoder {
  const { templates } = prepared.simulation.timetable;
  const { batch } = feed;
  const row = new RowWriter(PACKET_ROW_STYLE);
  const label = new FiveTuple();
  let written = 0;
  const encode = (index: number): void => {
    const step = batch.step[index];
    const origin = steps.origin[step];
    const packet = origin < templates.length ? step % flowSteps : step;
    feed.readLabel(index, label);
    row.startRow();
    row.count(++written);
    row.time(batch.time[index]);
    row.flowId(batch.thread[index], batch.flow[index]);
    row.hex(packet + 1);
    row.count(feed.positionOf(index));
    row.small(batch.length[index] + FCS_LENGTH);
    row.small(origin);
    row.small(steps.flags[step] & STEP.fromClient);
    row.small(Number(packet + 1 === templates.at(origin)?.endPacket));
    row.small(batch.thread[index]);
    row.hex(read32(label.addresses, CLIENT_AT));
    row.hex(read32(label.addresses, SERVER_AT));
    row.small(label.clientPort);
  };
  return { out: row.out, encode };
}
