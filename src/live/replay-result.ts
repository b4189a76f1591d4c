// The verdict of a real run, from what its packets or connections did and from how well this machine sent.
import type { Notice, Notify } from '../base/errors.js';
import { sumOf } from '../base/numbers.js';
import { counted, listed } from '../base/wording.js';
import { describeVerification } from '../judge/verify/describe.js';
import type { JudgeOptions } from '../judge/verify/options.js';
import { exceedsMaxLoss, withDoubt, withFailure } from '../judge/verify/verdict.js';
import type { Verification } from '../judge/verify/verification.js';
import { describeReceiver } from '../probes/receiver/receiver-text.js';
import type { ConnectionSummary } from '../record/connections/tally.js';
import { causesText, describeConnections, failuresOf } from '../record/connections/text.js';
import { percentText, timeText } from '../record/figures.js';
import type { ReceiverSummary } from '../record/receiver-summary.js';
import type { Tester } from './tester.js';

/** What `replay --json` prints. It has the whole result of `verify`, unless there is a single interface or hosts react. */
export interface ReplayResult extends Partial<Verification> {
  readonly sent: number;
  readonly passed: boolean;
  /** False when the run shows neither that the device is sound nor that it is not. `doubts` says why. */
  readonly conclusive: boolean;
  readonly tester: Tester;
  /** It is there when the run was stopped before its end. */
  readonly unfinished?: true;
  /** With probes, receive checks, NAT learning or `flow_stats` groups. */
  readonly receiver?: ReceiverSummary;
  /** With hosts that react. The verdict is then of these, and not of packets. */
  readonly connections?: ConnectionSummary;
  readonly notices: readonly Notice[];
}

/** A failure is a phrase for something that the device did, and a doubt is one for why the run proves nothing. */
export interface Objections {
  readonly failures: readonly string[];
  readonly doubts: readonly string[];
}

type Bounds = Pick<JudgeOptions, 'maxLoss' | 'maxLatency'>;

const NOTHING_ARRIVED: string =
  "nothing that was sent came back; check the cables and their order, and the device's routes. A router needs a default_gw or dest_mac for each port in --cfg, and a bridge must have neither";
const NOTHING_JUDGED: string = 'no packet that can be judged was seen to leave';
const ANSWERS_IGNORE_NAT: string =
  'the device translates addresses or ports, and the replayed servers answered to the untranslated ones, so no session formed; add --react, or --learn-mode 1';

/** Says whether the packets that the captures dropped could explain all failures. One that was missed as it left seems a duplicate. */
export function isExplainedByMissed(result: Verification, missed: number, maxLoss: number = 0): boolean {
  const { sent, lost, duplicated, failures } = result;
  const doubtful = Number(lost / sent > maxLoss) + Number(duplicated > 0);
  const isExplained = duplicated <= missed && (lost - (missed - duplicated)) / sent <= maxLoss;
  return doubtful > 0 && doubtful === failures.length && isExplained;
}

/** Returns the packets' verdict with the other objections. A doubt about the sending does not excuse a device that failed. */
export function amended(
  judged: Verification,
  objections: Objections,
  { missed }: Tester,
  { maxLoss }: Bounds,
): Verification {
  const failed = objections.failures.reduce(withFailure, judged);
  const hasFailed = failed.failures.length > 0 && !isExplainedByMissed(failed, missed, maxLoss);
  const doubts = [...objections.doubts, ...(judged.sent === 0 ? [NOTHING_JUDGED] : [])];
  return hasFailed ? failed : doubts.reduce(withDoubt, failed);
}

/** Returns the verdict of a run whose packets are not judged. */
export function verdictFrom({
  failures,
  doubts,
}: Objections): Objections & Pick<ReplayResult, 'passed' | 'conclusive'> {
  const conclusive = failures.length > 0 || doubts.length === 0;
  return { passed: conclusive && failures.length === 0, conclusive, failures, doubts: conclusive ? [] : doubts };
}

/** A replayed answer goes to the client's own address, and a router that translates may well forward it there. */
export function doubtsOfTranslation({ translates, directions }: Verification): string[] {
  return translates && directions.every(({ sent }) => sent > 0) ? [ANSWERS_IGNORE_NAT] : [];
}

export function failuresOfLearning(receiver: ReceiverSummary | undefined, bounds: Bounds): string[] {
  const { timedOut = 0, opened = 0, learnErrors } = receiver?.nat ?? {};
  const isExcess = exceedsMaxLoss({ sent: opened, lost: timedOut }, bounds);
  return [
    ...(isExcess ? [`${counted(timedOut, 'flow')} timed out while learning the NAT`] : []),
    ...(learnErrors ? [`${counted(learnErrors, 'flow')} translated (--learn-verify)`] : []),
  ];
}

/** Connections that this machine cut off at the end are not known to be lost. */
export function lostConnections(connections: ConnectionSummary): number {
  return failuresOf(connections) - connections.failed.cut_off + connections.skipped;
}

/** Each packet that this machine dropped may have cost a connection or a probe, and gives a doubt of its own. */
export function findingsOfHosts(
  connections: ConnectionSummary,
  receiver: ReceiverSummary | undefined,
  { missed, unsent }: Pick<Tester, 'missed' | 'unsent'>,
  bounds: Bounds,
): Objections {
  const { completed, failed, connectTime } = connections;
  const { maxLoss = 0, maxLatency } = bounds;
  const isDevicesFault = (lost: number, sent: number): boolean =>
    exceedsMaxLoss({ sent, lost: lost - missed - unsent }, bounds);
  const lost = lostConnections(connections);
  const probes = sumOf(receiver?.ports ?? [], (port) => port.m_tx_pkt_ok ?? 0);
  const lostProbes = probes - sumOf(receiver?.ports ?? [], (port) => port.counters.m_pkt_ok);
  const failures: string[] = [];
  if (isDevicesFault(lost, lost + completed + failed.cut_off) || failed.wrong_bytes > 0) {
    const bound = maxLoss > 0 ? `; --max-loss is ${percentText(maxLoss)}` : '';
    failures.push(`${counted(lost, 'connection')} did not complete (${causesText(connections)}${bound})`);
  }
  if (isDevicesFault(lostProbes, probes)) failures.push(`${counted(lostProbes, 'probe')} lost`);
  if (maxLatency !== undefined && connectTime && connectTime.p99 > maxLatency)
    failures.push(`a p99 connect time of ${timeText(connectTime.p99)} (--max-latency is ${timeText(maxLatency)})`);
  return { failures, doubts: doubtsOfHosts(connections, bounds) };
}

/** A connection that a dead device leaves waiting is cut off at the end just like one that is merely long. */
function doubtsOfHosts(connections: ConnectionSummary, bounds: Bounds): string[] {
  const { completed, failed } = connections;
  if (completed === 0) return ['no connection was completed'];
  const incomplete = lostConnections(connections) + failed.cut_off;
  if (failed.cut_off === 0 || !exceedsMaxLoss({ sent: incomplete + completed, lost: incomplete }, bounds)) return [];
  const found = `the end of the run cut off ${counted(failed.cut_off, 'connection')}, which the device may have stalled`;
  return [`${found}; let the run end by itself and without --nc, or allow for them with --max-loss`];
}

/** Warns of the likely cause of a loss: the addresses that went unanswered, or else the set-up, if nothing came back. */
export function adviseOnLoss(result: Verification, unanswered: readonly string[], notify: Notify): void {
  const isTotal = result.arrived + result.late + result.misrouted === 0 && !result.foreignKinds.some(({ mtu }) => mtu);
  const messages = unanswered.length === 0 && isTotal ? [NOTHING_ARRIVED] : unanswered;
  for (const message of result.lost > 0 ? messages : []) notify({ level: 'warning', message });
}

function isJudged(result: ReplayResult): result is ReplayResult & Verification {
  return result.arrived !== undefined;
}

/** Returns the text that the command prints. */
export function describeReplay(result: ReplayResult): string {
  const { tester, receiver, connections, unfinished, failures = [], doubts = [] } = result;
  const times = connections ? '' : ` in ${timeText(tester.seconds)}, planned ${timeText(tester.plannedSeconds)}`;
  const sending = `${unfinished ? 'Unfinished. ' : ''}Sent ${counted(tester.packets - tester.unsent, 'packet')}${times}.`;
  const heard = receiver ? [...describeReceiver(receiver), ''] : [];
  if (isJudged(result)) return [sending, ...heard, describeVerification(result)].join('\n');
  const faults = [
    ...(failures.length > 0 ? [`Failed: ${listed(failures, 'and')}.`] : []),
    ...doubts.map((doubt) => `Inconclusive: ${doubt}.`),
  ];
  if (!connections) return [`${sending} With a single interface, nothing is captured or judged.`, ...faults].join('\n');
  const passed =
    connections.completed === connections.attempted
      ? 'Passed: every connection completed.'
      : 'Passed: the connections that did not complete are within --max-loss.';
  return [sending, ...heard, ...describeConnections(connections), '', ...(result.passed ? [passed] : faults)].join(
    '\n',
  );
}
