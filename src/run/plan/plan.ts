import type { Notify } from '../../base/errors.js';
import type { CaptureFormat } from '../../capture/record.js';
import type { Links } from '../../config/link-override.js';
import type { DummyPort } from '../../config/platform.js';
import type { StageSpec } from '../../device/core/stage.js';
import type { DevicePrediction } from '../../device/predict.js';
import type { Network } from '../../net/network.js';
import type { Reception } from '../../probes/receiver/reception.js';
import type { Withheld } from '../../probes/sender/learner.js';
import type { ConnectionTally } from '../../record/connections/tally.js';
import type { Totals } from '../../record/meter.js';
import type { RowEncoder } from '../../record/sink.js';
import type { SummarySettings } from '../../record/summary.js';
import type { Selection } from '../../traffic/filter/selection.js';
import type { Feed, Traffic } from '../../traffic/traffic.js';

/** A run with everything loaded and checked, before anything is simulated or written. Each source makes its own. */
export interface Plan<Started extends StartedRun = StartedRun> {
  readonly traffic: Traffic;
  readonly settings: SummarySettings;
  readonly seed: number;
  /** The files that were read. */
  readonly inputs: readonly string[];
  /** The platform file's. `planRun` leaves their packets out. */
  readonly dummyPorts?: readonly DummyPort[];
  /** Real interfaces take their addresses and gateways from these. */
  readonly links?: Links;
  /** So much of `-d` passes before any flow starts. A search adds it to its trials. */
  readonly idleSeconds?: number;
  /** What `check` prints. It throws what only the run would otherwise find. `written` is what a filter leaves of the traffic. */
  describe(written?: Traffic): string[];
  /** A source that listens sends its own packets on `network`. Any other leaves that to the caller. */
  start(network: Network): Started;
  /** For a source whose sides need each other: it sends all its packets, and gives rows only to the selected ones. */
  startSelected?(network: Network, selection: Selection): Started;
  /** With hosts: whether one behind this port has the address, which is IPv4, or the last 32 bits of an IPv6 one. */
  isPoolAddress?(port: number, address: number): boolean;
  /** What the traffic is sent through. */
  readonly device?: PlannedDevice;
}

export interface PlannedDevice {
  readonly stages: readonly StageSpec[];
  /** It may draw from the seed. */
  readonly isRandom: boolean;
  predict(): DevicePrediction;
}

export interface StartedRun {
  readonly feed: Feed;
  /** The feed is an endpoint of the network: it runs the clock, sends its rows itself, and reacts to what arrives. */
  readonly listens?: boolean;
  /** It follows a NAT's translations. */
  readonly learns?: boolean;
  /** For a source whose hosts react. */
  readonly connections?: ConnectionTally;
  /** For a source that has a receiver of its own. */
  readonly reception?: Reception;
  /** After the last packet, this tells what was not sent because its flow never learnt a translation. */
  withheld?(notify: Notify): Withheld | undefined;
  /** `format` is that of the capture. */
  text(level: 1 | 2 | 3, format: CaptureFormat): VerboseText;
  /** After the last packet, unless the run ended early. */
  finish(notify: Notify): void;
}

/** What `-v` prints. */
export interface VerboseText {
  readonly opening: string;
  readonly rows?: RowEncoder;
  /** Absent when the opening is all, so that the text needs no simulation. */
  closing?(totals: Totals): string;
}
