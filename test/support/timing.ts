import { flows, loadProfile, run } from '../../src/index.js';
import { profileData } from './files.js';
import { all } from './run.js';

export const microseconds = (time) => Math.round(time * 1e6);
export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** The rows of the flow table, in the order of their starts. */
export async function started(templates, top = {}, options = {}) {
  const profile = await loadProfile(profileData(templates, top));
  return (await all(flows({ profile, ...options }))).sort((a, b) => a.start - b.start);
}

/** The options of a run of a profile made by `profileData`. */
export async function optionsOf(templates, top = {}, options = {}) {
  return { profile: await loadProfile(profileData(templates, top)), ...options };
}

export async function summaryOf(templates, top = {}, options = {}) {
  return (await run({ ...(await optionsOf(templates, top, options)), summary: true })).summary;
}

/** Kolmogorov's statistic, times the root of the sample's size. A true sample passes 1.95 once in a thousand times. */
export function kolmogorov(sample, distribution) {
  const shares = sample.toSorted((a, b) => a - b).map(distribution);
  const distance = shares.reduce(
    (most, share, index) => Math.max(most, share - index / shares.length, (index + 1) / shares.length - share),
    0,
  );
  return distance * Math.sqrt(shares.length);
}
