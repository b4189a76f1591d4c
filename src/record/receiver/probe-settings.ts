/** In the summary. Named as the options of `run`, and each is there only when it is used. */
export interface ProbeSummarySettings {
  readonly probeRate?: number;
  readonly probeMode?: number;
  readonly probesOnly?: true;
  readonly probeMask?: number;
  readonly rxCheck?: number;
  readonly learnMode?: number;
  readonly learnVerify?: true;
}
