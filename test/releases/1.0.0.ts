// A program as a user of release 1.0.0 could write it. It is compiled and never run, and it must not be edited to fit a later release.
import type { Writable } from 'node:stream';
import * as bp from 'bp-sim';
import { expect } from 'vitest';
import 'bp-sim/vitest';

// A table over a union breaks when the union gains or loses a word.
export const codes: Record<bp.ErrorCode, 0> = {
  usage: 0,
  profile: 0,
  capture: 0,
  template: 0,
  limit: 0,
  ports: 0,
  output: 0,
};
export const formats: Record<bp.CaptureFormat, 0> = { erf: 0, pcap: 0, 'pcap-ns': 0, pcapng: 0 };
export const ignorable: Record<bp.Ignorable, 0> = { time: 0, checksums: 0, macs: 0, ttl: 0, interface: 0 };
export const verdicts: Record<bp.Verdict, 0> = { same: 0, missing: 0, added: 0, reordered: 0, different: 0 };

export async function simulate(stream: Writable, signal: AbortSignal): Promise<number[]> {
  const loading: bp.LoadOptions = { folder: '.', onNotice: (notice: bp.Notice) => notice.message };
  const profile: bp.LoadedProfile = await bp.loadProfile({ cap_info: [] }, loading);
  const traffic: bp.SimulationOptions = {
    ...{ profile, duration: 1, multiplier: 2, cutOff: true, activeFlows: 5, seed: 3, ipv6: true, mtu: 1400, signal },
    ports: 4,
    cores: 2,
    coreIndex: 0,
    platformFile: 'cfg.yaml',
    clientFile: 'clients.yaml',
    flip: 'one-port',
    compat: 'v3',
  };
  const output: bp.Target = stream;
  const options: bp.RunOptions = {
    ...traffic,
    output,
    format: 'pcap-ns',
    annotate: true,
    text: { level: 3, to: 'out.txt' },
    flows: 'f.csv',
    table: 't.csv',
    json: 's.json',
    report: 'r.html',
    force: true,
    golden: 'g.erf',
    updateGolden: false,
    ignore: ['ttl'],
    timeTolerance: 0.1,
    summary: true,
    onProgress: (progress: bp.Progress) => progress.packets / progress.expectedPackets + progress.seconds,
  };
  const ignored: readonly bp.Ignorable[] | undefined = options.ignore;
  const result: bp.RunResult = await bp.run(options);
  const totals: bp.Totals = result.totals;
  const summary: bp.RunSummary | undefined = result.summary;
  const templates: readonly bp.TemplateSummary[] = summary?.templates ?? [];
  const ports: readonly bp.PortSummary[] = summary?.ports ?? [];
  const figures = [totals.packets, totals.bytes, totals.flows, totals.seconds, templates[0].flows, ports[0].packets];

  for await (const packet of bp.packets(traffic)) {
    const { number, time, flowPacket, clientPort, port, wireLength, frame, clientIp, flow }: bp.Packet = packet;
    figures.push(
      number,
      time,
      flowPacket,
      clientPort,
      port,
      wireLength,
      frame.byteLength,
      clientIp.length,
      flow.length,
    );
  }
  for await (const flow of bp.flows(traffic)) {
    const { start, end, packets, bytesToClient, serverPort, protocol }: bp.Flow = flow;
    figures.push(start, end, packets, bytesToClient, serverPort ?? 0, protocol.length);
  }
  await expect(options).toMatchGoldenCapture('golden.pcap', { ignore: ignored });
  return figures;
}

export async function compare(bytes: Uint8Array): Promise<string> {
  const actual: bp.CaptureInput = bytes;
  const options: bp.CompareOptions = { ignore: ['time', 'macs'], timeTolerance: 0.001 };
  try {
    const comparison: bp.Comparison = await bp.compareCaptures('golden.erf', actual, options);
    const differences: readonly bp.Difference[] = comparison.differences;
    const fields: readonly bp.FieldDifference[] = differences[0].fields;
    return `${comparison.same} ${verdicts[comparison.verdict]} ${fields.length} ${bp.describeComparison(comparison)}`;
  } catch (error) {
    if (!(error instanceof bp.BpSimError)) throw error;
    const problems: readonly bp.Problem[] = error.problems;
    const location: bp.Location | undefined = problems[0].location;
    return `${codes[error.code]} ${location?.file}:${location?.line}`;
  }
}
