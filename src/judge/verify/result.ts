import type { Notice } from '../../base/errors.js';
import { counted } from '../../base/wording.js';
import type { Delivery } from '../../record/delivery/delivery.js';
import { percentText, timeText } from '../../record/figures.js';
import type { JudgeOptions } from './options.js';
import type { Tally } from './tally/tally.js';
import type { Verification } from './verification.js';

const DIRECTIONS = ['to_server', 'to_client'] as const;
/** So that a loss of just `maxLoss` passes, however the percentage was rounded. */
const ROUNDING: number = 1 + 1e-12;

export function buildResult(
  tally: Tally,
  sameClock: boolean,
  bounds: JudgeOptions,
  notices: readonly Notice[],
): Verification {
  const base = sameClock || tally.all.latencies.count === 0 ? 0 : tally.all.latencies.min;
  const delivery = tally.all.result(base);
  const { latency, ...counts } = delivery;
  const failures = failuresOf(delivery, bounds);
  return {
    passed: failures.length === 0,
    failures,
    ...counts,
    foreign: tally.foreign,
    late: tally.late,
    changed: tally.changes.result(),
    sameClock,
    latency: latency && { ...latency, sameClock },
    directions: DIRECTIONS.map((name, index) => ({ name, ...tally.directions[index].result(base) })),
    [tally.origins ? 'templates' : 'services']: tally.parts.result(base),
    firstLosses: tally.firstLosses,
    notices,
  };
}

function failuresOf(delivery: Delivery, { maxLoss = 0, maxLatency }: JudgeOptions): string[] {
  const { sent, lost, latency } = delivery;
  const failures: string[] = [];
  if (lost > maxLoss * sent * ROUNDING) {
    const excess = maxLoss > 0 ? ` (${percentText(lost / sent)}, and --max-loss is ${percentText(maxLoss)})` : '';
    failures.push(`${counted(lost, 'packet')} lost${excess}`);
  }
  for (const fault of ['duplicated', 'reordered', 'damaged'] as const) {
    if (delivery[fault] > 0) failures.push(`${counted(delivery[fault], 'packet')} ${fault}`);
  }
  if (maxLatency !== undefined && latency && latency.p99 > maxLatency)
    failures.push(`a p99 latency of ${timeText(latency.p99)} (--max-latency is ${timeText(maxLatency)})`);
  return failures;
}
