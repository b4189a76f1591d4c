// The public API. What is listed here keeps working in every later release.
export { BpSimError, type ErrorCode, type Location, type Notice, type Problem } from './base/errors.js';
export type { CaptureFormat } from './capture/record.js';
export { type CheckOptions, type CheckResult, checkProfile } from './commands/check.js';
export { type ImportOptions, type ImportResult, importCapture } from './commands/import.js';
export { type Flow, type FrameOptions, flows, type Packet, packets } from './commands/iterate.js';
export type { CompareOptions, Ignorable, RunOptions } from './commands/released-types.js';
export { type ReplayOptions, replay } from './commands/replay.js';
export { type RunResult, run } from './commands/run.js';
export type { SearchProfileOptions, SearchProgress } from './commands/search/options.js';
export { searchProfile } from './commands/search/search-profile.js';
export { type RunningServer, type ServeOptions, serve } from './commands/serve.js';
export { type VerifyOptions, verify } from './commands/verify.js';
export { type VerifyProbesOptions, verifyProbes } from './commands/verify-probes.js';
export { listShipped, type ShippedFile, type ShippedKind } from './config/shipped.js';
export type { Capacity, DevicePrediction } from './device/predict.js';
export type { Target } from './files/output-files.js';
export type { LeftOut } from './import/plans/import-plan.js';
export { type CaptureInput, compareCaptures } from './judge/diff/compare.js';
export type {
  Comparison,
  Difference,
  FieldDifference,
  Verdict,
} from './judge/diff/comparison.js';
export { describeComparison } from './judge/diff/describe.js';
export { describeSearch } from './judge/search/describe.js';
export { GOALS, type Goal, type GoalName } from './judge/search/goals.js';
export { type GoalResult, type SearchOptions, type SearchResult, search } from './judge/search/search.js';
export type { GoalThroughput, PacketOutcome, ReceiveRate, ThroughputResult } from './judge/search/throughput.js';
export type { Trial, TrialOutcome, TrialRunner } from './judge/search/trial.js';
export { type GroupOptions, groupRuns, type TrendGroup, type TrendRun } from './judge/trend/groups.js';
export { describeTrend, type TrendOptions, type TrendResult, type TrendSeries, trend } from './judge/trend/trend.js';
export { describeVerification } from './judge/verify/describe.js';
export type { VerifyProgress } from './judge/verify/options.js';
export type { Change, LostPacket, Verification, VerifiedPart } from './judge/verify/verification.js';
export { describeReplay, type ReplayResult } from './live/replay-result.js';
export type { ReplayProgress, Tester } from './live/tester.js';
export { describeProbeVerification, type ProbeVerification } from './probes/captures/probe-verification.js';
export { describeReceiver } from './probes/receiver/receiver-text.js';
export type { ConnectionResults, ConnectionSummary } from './record/connections/tally.js';
export { describeConnections } from './record/connections/text.js';
export type { Delivery } from './record/delivery/delivery.js';
export type {
  Backlog,
  ClassSummary,
  DeviceSummary,
  DropCause,
  StageSummary,
} from './record/delivery/device-summary.js';
export { describeDeviceRun } from './record/delivery/device-text.js';
export type { Latency } from './record/delivery/latency.js';
export type { Totals } from './record/meter.js';
export type {
  GroupReception,
  NatLearning,
  ReceiveChecks,
  ReceivedLatency,
  ReceiverSummary,
  ReceivingPort,
} from './record/receiver-summary.js';
export type { PortSummary, RunSummary, TemplateSummary } from './record/summary.js';
export type { Progress } from './run/options/run-options.js';
export type { SimulationOptions } from './run/options/simulation-options.js';
export { type LoadedProfile, type LoadOptions, loadProfile } from './run/plan/load-profile.js';
export {
  type BuiltPacket,
  buildPacket,
  type FieldDescription,
  type LayerDefinition,
  type LayerDescription,
  type LayerOptions,
  layerDefinitions,
  type PacketLayer,
  reconstructPacket,
} from './streams/layers/packets.js';
export type { StreamDefinition, StreamInstruction } from './streams/profile/definition.js';
export type { ConnectionOutcome } from './traffic/connections.js';
export type { Fault } from './traffic/fates.js';
