/** `--l-pkt-mode`. */
export const PROBE_MODE = { sctp: 0, requests: 1, replies: 2, unnumbered: 3 } as const;
/** `--learn-mode`. */
export const LEARN_MODE = { bothSequences: 1, option: 2, clientSequence: 3 } as const;

export interface LatencySettings {
  /** Rounds a second. */
  readonly rate: number;
  readonly mode: number;
  /** By port: whether it sends probes. */
  readonly senders: readonly boolean[];
  /** By port: whether it would send them, but for a filter that leaves its packets out. */
  readonly unwritten: readonly boolean[];
  /** `--lo`. */
  readonly isAlone: boolean;
}

export interface LearnSettings {
  readonly mode: number;
  readonly verifies: boolean;
}

/** At least one of the three is there. */
export interface ProbeSettings {
  readonly latency: LatencySettings | undefined;
  /** `--rx-check`. */
  readonly sampleOneIn: number | undefined;
  readonly learning: LearnSettings | undefined;
}
