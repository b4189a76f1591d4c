// What every suite is given, and how it prints its table.
import type { Sample, Stopwatch } from './measure.js';
import type { Workload } from './workloads.js';

export interface Bench {
  readonly stopwatch: Stopwatch;
  readonly workloads: Record<string, Workload>;
  readonly folder: string;
  readonly runs: number;
  /** The path of TRex's bp-sim-64. */
  readonly trex: string | undefined;
  /** Another checkout of bp-sim, built. */
  readonly against: string | undefined;
}

export function heading(...cells: string[]): void {
  console.log(`\n| ${cells.join(' | ')} |\n|${'---|'.repeat(cells.length)}`);
}

export function row(...cells: string[]): void {
  console.log(`| ${cells.join(' | ')} |`.replace(/NaN[^|]*/g, 'n/a '));
}

export const time = (seconds: number): string => `${seconds.toFixed(2)} s`;
export const memory = ({ megabytes }: Sample): string => `${megabytes.toFixed(0)} MB`;
export const millions = (count: number): string => `${(count / 1e6).toFixed(1)} M`;

/** The first run is not counted: it fills the caches and makes the system find the memory. */
export async function repeat<T>(runs: number, once: () => Promise<T>): Promise<T[]> {
  const results: T[] = [];
  for (let run = 0; run <= runs; run++) results.push(await once());
  return results.slice(1);
}
