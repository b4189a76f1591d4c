/** How far a flow has come with learning a NAT's translation. */
export const PHASE = { awaitsFirst: 0, awaitsSynAck: 1, learnt: 2, timedOut: 3 } as const;

/** For an engine whose order of packets depends on what its flows have learnt. */
export interface LearningGate {
  /** By template. */
  readonly learners: readonly boolean[];
  /** `awaitsFirst` for a flow none of whose rows has been taken yet. */
  phaseOf(thread: number, slot: number, flow: number): number;
  /** Whether a flow in this phase times out when the step falls due. The engine still hands that row on. */
  timesOut(phase: number, step: number): boolean;
  /** Lets the thread's flows learn from what has arrived by then. */
  sync(thread: number, time: number): void;
}

/** In `Engine.pausedAt`. */
export const NOT_PAUSED = -1;
