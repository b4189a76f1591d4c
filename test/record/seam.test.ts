// The recorders, fed by a source that has no templates or pools.
import { expect, test } from 'vitest';
import { snapLengthCovering } from '../../src/capture/formats.js';
import { nearestUnit } from '../../src/capture/writer.js';
import { streamDestination } from '../../src/files/destination.js';
import { CaptureEncoder } from '../../src/record/capture/capture-encoder.js';
import { EncodingSink } from '../../src/record/sink.js';
import { FlowTable } from '../../src/record/tables/flow-table.js';
import { Batch } from '../../src/traffic/batch.js';
import { STEP, Steps } from '../../src/traffic/steps.js';
import { collector } from '../support/run.js';

async function record(createEncoder) {
  const steps = new Steps(1);
  steps.flags[0] = STEP.fromClient;
  const captureRules = { rounding: nearestUnit, snapLength: snapLengthCovering };
  const traffic = {
    origins: [{ name: 'beacon' }],
    steps,
    ports: 2,
    threads: 1,
    longestFrame: 60,
    expected: { packets: 2 },
    captureRules,
  };
  const batch = Object.assign(new Batch(), { count: 2 });
  batch.time.set([1, 2.5]);
  batch.length.fill(60);
  batch.flow.fill(1);
  const feed = {
    batch,
    frames: (envelope) => (row, bytes, view, at) => {
      bytes.fill(row + 1, at + envelope.frameOffset, at + envelope.frameOffset + 60);
      envelope.wrap(view, at, 60, 60);
      return envelope.recordLength(60);
    },
    readTuple(_, ends) {
      ends.addresses.fill(9);
      Object.assign(ends, { protocol: 17, clientPort: 5, serverPort: 6 });
    },
  };
  const output = collector();
  const sink = new EncodingSink(createEncoder(traffic, feed), streamDestination(output));
  await sink.consume(batch);
  await sink.finish();
  return output.bytes();
}

test("a capture holds any source's frames and times", async () => {
  const bytes = await record((traffic, feed) => new CaptureEncoder(traffic, feed, { format: 'pcap' }));
  expect(bytes.toString('hex', 100)).toBe(`0200000020a107003c0000003c000000${'02'.repeat(60)}`);
});

test('the flow table tallies any source', async () => {
  const text = String(await record((traffic, feed) => new FlowTable(traffic, feed, 'csv')));
  expect(text.split('\n')[1]).toBe('1,beacon,udp,9.9.9.9,5,9.9.9.9,6,,1.000000,2.500000,2,120,2,120,0,0');
});
