/** What the report's script draws. It is embedded in the page as JSON. */
export interface ChartData {
  /** Seconds: where each interval starts, and last where the final one ends. */
  readonly times: readonly number[];
  readonly bitRate: readonly number[];
  readonly packetRate: readonly number[];
  readonly newFlows: readonly number[];
  readonly openFlows: readonly number[];
  /** One entry a dot, in time order. `colours` index the page's palette. */
  readonly dots: {
    readonly times: readonly number[];
    readonly flows: readonly number[];
    readonly colours: readonly number[];
  };
}
