import type { Notify } from '../base/errors.js';
import type { CaptureFormat } from '../capture/record.js';
import type { DummyPort } from '../config/platform.js';
import type { StageSpec } from '../device/core/stage.js';
import type { DevicePrediction } from '../device/predict.js';
import type { Totals } from '../record/meter.js';
import type { RowEncoder } from '../record/sink.js';
import type { SummarySettings } from '../record/summary.js';
import type { Feed, Traffic } from '../traffic/traffic.js';

/** A run with everything loaded and checked, before anything is simulated or written. Each source makes its own. */
export interface Plan<Started extends StartedRun = StartedRun> {
  readonly traffic: Traffic;
  readonly settings: SummarySettings;
  readonly seed: number;
  /** The files that were read. */
  readonly inputs: readonly string[];
  /** The platform file's. `planRun` leaves their packets out. */
  readonly dummyPorts?: readonly DummyPort[];
  /** What `check` prints. It throws what only the run would otherwise find. `written` is what a filter leaves of the traffic. */
  describe(written?: Traffic): string[];
  start(): Started;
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
