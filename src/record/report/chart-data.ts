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

/** `seconds`, `share` (1 is 100%) and `count` (whole numbers) are worded specially. Any other, such as `bit/s`, gets a prefix. */
export type Unit = 'seconds' | 'share' | 'count' | (string & {});

export interface Series {
  readonly name: string;
  /** One for each x. Null leaves a gap. */
  readonly values: readonly (number | null)[];
  /** An index into the page's palette. By default, the series' place. */
  readonly colour?: number;
  /** A `line` has a dot at each value, and bridges gaps. The default is `steps`, and an `area` is steps that are filled. */
  readonly style?: 'steps' | 'area' | 'line' | 'dots';
}

/** Series over one x axis. It is embedded in the page as JSON. */
export interface Chart {
  /** In rising order. For steps, each is where its step starts. */
  readonly x: readonly number[];
  /** Absent for the run's time, in seconds. Such charts zoom together. */
  readonly xUnit?: Unit;
  readonly unit: Unit;
  readonly series: readonly Series[];
  /** Named upright lines. */
  readonly marks?: readonly { readonly x: number; readonly name: string }[];
}
