// A program that uses what release 1.1.0 added. It is compiled and never run, and it must not be edited to fit a later release.
import * as bp from 'bp-sim';
import { expect } from 'vitest';
import 'bp-sim/vitest';

// A table over a union breaks when the union gains or loses a word.
export const kinds: Record<bp.ShippedKind, 0> = { profile: 0, platform: 0, client: 0, device: 0 };
export const faults: Record<bp.Fault, 0> = { duplicated: 0, reordered: 0, damaged: 0 };
export const goals: Record<bp.GoalName, 0> = { ndr: 0, pdr: 0, rfc2544: 0, tst009: 0, mrr: 0 };
export const phases: Record<bp.ReplayProgress['phase'], 0> = {
  preparing: 0,
  sending: 0,
  waiting: 0,
  merging: 0,
  judging: 0,
};
export const causes: Record<bp.DropCause, 0> = {
  loss: 0,
  queue_full: 0,
  ttl_expired: 0,
  too_big: 0,
  not_ip: 0,
  no_entry: 0,
  table_full: 0,
  no_mapping: 0,
  no_free_port: 0,
  stray_fragment: 0,
};
export const changes: Record<bp.Change, 0> = {
  macs: 0,
  tags: 0,
  padding: 0,
  ttl: 0,
  dscp: 0,
  ecn: 0,
  checksums: 0,
  ipId: 0,
  ipFlags: 0,
  ipOptions: 0,
  mss: 0,
  addresses: 0,
  ports: 0,
  sequence: 0,
  fragmented: 0,
  merged: 0,
  split: 0,
};

const traffic: bp.SimulationOptions = {
  profile: 'dns.yaml',
  rate: '2gbps',
  startTime: new Date(),
  count: 10,
  arrivals: 'poisson',
  jitter: 0.2,
  vary: ['seq', 'ids'],
  pad: true,
  onlyPort: 0,
  only: 'client',
  probeRate: 100,
  probeMode: 1,
  probesOnly: false,
  probeMask: 3,
  rxCheck: 2,
  hops: 1,
  learnMode: 1,
  learnVerify: true,
};

export async function simulate(): Promise<unknown[]> {
  const options: bp.RunOptions<'start'> = {
    ...traffic,
    device: 'lossy_wan',
    impair: 'loss 1%',
    sent: 'in.pcap',
    ignore: ['start'],
  };
  const impair: string | undefined = options.impair;
  const { device, receiver } = await bp.run(options);
  if (!device || !receiver) return [];
  const summary: bp.DeviceSummary = device;
  const forward: bp.Delivery = summary.forward;
  const latency: bp.Latency | null = forward.latency;
  const stage: bp.StageSummary = summary.stages[0];
  const drops: Partial<Record<bp.DropCause, number>> = stage.drops;
  const backlog: bp.Backlog = stage.peakBacklog;
  const classes: readonly bp.ClassSummary[] = stage.classes ?? [];
  const heard: bp.ReceiverSummary = receiver;
  const ports: readonly bp.ReceivingPort[] = heard.ports ?? [];
  const checks: bp.ReceiveChecks | undefined = heard.rxCheck;
  const nat: bp.NatLearning | undefined = heard.nat;
  const groups: readonly bp.GroupReception[] = heard.groups ?? [];
  const probed: bp.ReceivedLatency | null = ports[0].latency;
  const texts: readonly string[] = [...bp.describeDeviceRun(summary), ...bp.describeReceiver(heard)];
  const pooled: bp.FrameOptions = { pooled: true };
  for await (const packet of bp.packets(traffic, pooled)) if (packet.faults?.some((fault) => faults[fault])) break;
  return [
    impair,
    latency?.p99,
    drops.loss,
    backlog.bytes,
    classes[0].share,
    checks?.sent,
    nat?.opened,
    groups,
    probed,
    texts,
  ];
}

export async function prepare(stream: bp.StreamDefinition, instruction: bp.StreamInstruction): Promise<unknown[]> {
  const importing: bp.ImportOptions = {
    capture: 'office.pcap',
    folder: 'office',
    whole: false,
    forTrex: true,
    plain: false,
    top: 5,
    force: true,
  };
  const imported: bp.ImportResult = await bp.importCapture(importing);
  const leftOut: readonly bp.LeftOut[] = imported.leftOut ?? [];
  const checking: bp.CheckOptions = { profile: imported.profile, forTrex: true };
  const checked: bp.CheckResult = await bp.checkProfile(checking);
  const prediction: bp.DevicePrediction | undefined = checked.device;
  const mix: bp.Capacity | null | undefined = prediction?.mix;
  const shipped: readonly bp.ShippedFile[] = bp.listShipped();
  const streams: bp.RunOptions = { profile: await bp.loadProfile([stream], { stateless: true }), limit: 10, port: 1 };
  return [leftOut, checked.lines[0], checked.expected.packets, mix, kinds[shipped[0].kind], streams, instruction];
}

export async function judge(): Promise<unknown[]> {
  const options: bp.VerifyOptions = {
    sent: 'in.pcap',
    received: ['a.pcap', new Uint8Array()],
    maxDelay: 1,
    maxLoss: 0.005,
    maxLatency: 0.1,
    flows: 'f.csv',
    report: 'r.html',
    onProgress: (progress: bp.VerifyProgress) => progress,
  };
  const verification: bp.Verification = await bp.verify(options);
  const changed: Record<bp.Change, number> = verification.changed;
  const parts: readonly bp.VerifiedPart[] = verification.directions;
  const losses: readonly bp.LostPacket[] = verification.firstLosses;
  const counts: number[] = [
    verification.sent,
    verification.arrived,
    verification.lost,
    verification.foreign,
    verification.late,
  ];
  const probing: bp.VerifyProbesOptions = { received: 'out.pcap' };
  const probes: bp.ProbeVerification = await bp.verifyProbes(probing);
  const sending: bp.ReplayOptions = {
    profile: 'dns.yaml',
    interfaces: ['p0', 'p1'],
    even: true,
    force: true,
    captureWith: 'tcpdump',
    sent: 'in.pcap',
    output: 'out.pcap',
    onProgress: (progress: bp.ReplayProgress) => phases[progress.phase] + progress.fraction,
  };
  const replayed: bp.ReplayResult = await bp.replay(sending);
  const { packets, unsent, plannedSeconds, seconds, longestLag, missed }: bp.Tester = replayed.tester;
  counts.push(packets, unsent, plannedSeconds, seconds, longestLag ?? 0, missed);
  const verdicts: boolean[] = [
    verification.passed,
    verification.sameClock,
    probes.passed,
    replayed.passed,
    replayed.conclusive,
  ];
  const texts: string[] = [
    bp.describeVerification(verification),
    bp.describeProbeVerification(probes),
    bp.describeReplay(replayed),
  ];
  await expect('in.pcap').toArriveIn('out.pcap', { maxLoss: 0.01 });
  return [changed, parts[0].name, losses[0].packet, counts, verdicts, texts];
}

export async function measure(
  trial: bp.TrialRunner<bp.TrialOutcome>,
  runs: readonly bp.TrendRun[],
): Promise<unknown[]> {
  const options: bp.SearchProfileOptions = {
    profile: 'dns.yaml',
    impair: 'rate 1mbit',
    goals: ['ndr', 'mrr'],
    duration: 1,
    connections: true,
    minLoad: 1,
    maxLoad: '1gbps',
    latency: true,
    onTrial: (each: bp.Trial<bp.PacketOutcome>) => each.load,
    onProgress: (progress: bp.SearchProgress) => progress.trial + progress.fraction,
  };
  const throughput: bp.ThroughputResult = await bp.searchProfile(options);
  const ndr: bp.GoalThroughput | undefined = throughput.ndr;
  const mrr: bp.ReceiveRate | undefined = throughput.mrr;
  const goal: bp.Goal = bp.GOALS.ndr;
  const searching: bp.SearchOptions<bp.TrialOutcome> = { trial, min: 1, max: 100, goals: [goal] };
  const found: bp.SearchResult<bp.TrialOutcome> = await bp.search(searching);
  const results: readonly bp.GoalResult[] = found.results;
  const grouping: bp.GroupOptions = { lowerIsBetter: true };
  const groups: readonly bp.TrendGroup[] = await bp.groupRuns(runs, grouping);
  const trending: bp.TrendOptions = { lowerIsBetter: false };
  const trend: bp.TrendResult = await bp.trend(['a.json'], trending);
  const series: readonly bp.TrendSeries[] = trend.series;
  return [ndr, mrr, results, groups, series, bp.describeSearch(throughput), bp.describeTrend(trend)];
}
