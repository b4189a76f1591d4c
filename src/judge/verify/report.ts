import { grouped } from '../../base/wording.js';
import { deliveryRows } from '../../record/delivery/delivery.js';
import { chartCard, deliveryFigures, overIntervals, tableCard } from '../../record/report/cards.js';
import type { Series, Unit } from '../../record/report/chart-data.js';
import { renderPage } from '../../record/report/shell.js';
import { changeRows, foreignRows, frameRows, lossRows, named, partsOf, verdictOf, worstOf } from './describe.js';
import type { Interval, OverTime } from './tally/over-time.js';
import type { Verification } from './verification.js';

const PARTS_SHOWN = 50;

export function renderVerification(result: Verification, overTime: OverTime, subtitle: string): string {
  const intervals = overTime.intervals(result.sent);
  const { width } = overTime;
  const series = (name: string, value: (interval: Interval) => number | null, style?: 'area'): Series => ({
    name,
    values: intervals.map(value),
    ...(style && { style }),
  });
  const chart = (title: string, remark: string, unit: Unit, all: readonly Series[], isWide = false): string =>
    chartCard(title, remark, { ...overIntervals(0, width, all), unit }, isWide);
  const { heading, parts } = partsOf(result);
  const changes = changeRows(result);
  const shown =
    parts.length > PARTS_SHOWN ? `The ${PARTS_SHOWN} with the most faults, of ${grouped(parts.length)}.` : '';
  return renderPage({
    title: result.conclusive ? verdictOf(result).replace(/\.$/, '') : 'Inconclusive',
    subtitle,
    figures: { ...deliveryFigures(result), ...(result.foreign > 0 && { Foreign: grouped(result.foreign) }) },
    warnings: [...result.doubts.map((message) => ({ level: 'warning', message }) as const), ...result.notices],
    cards: [
      chart(
        'Load',
        'Packets a second, by the time at which they were sent.',
        'packets/s',
        [
          series('sent', (each) => each.sent / width),
          series('arrived', (each) => (each.sent - each.lost) / width, 'area'),
        ],
        true,
      ),
      chart('Loss', 'The share of the packets sent.', 'share', [
        series('lost', (each) => (each.sent > 0 ? each.lost / each.sent : null), 'area'),
      ]),
      chart(
        'Latency',
        result.sameClock ? 'From sending to arrival.' : 'Above the least, since the clocks differ.',
        'seconds',
        [
          series('mean', ({ sent, lost, latencySum }) => (sent > lost ? latencySum / (sent - lost) : null)),
          series('max', ({ sent, lost, maxLatency }) => (sent > lost ? maxLatency : null)),
        ],
      ),
      result.ports ? tableCard('Ports', '', deliveryRows('sent by', named(result.ports))) : '',
      tableCard('Directions', '', deliveryRows('direction', named(result.directions))),
      tableCard(
        result.templates ? 'Templates' : 'Services',
        shown,
        deliveryRows(heading, named(worstOf(parts, PARTS_SHOWN))),
      ),
      changes.length > 0
        ? tableCard('Changes', 'These are no faults.', [['change', 'packets'], ...changes], false)
        : '',
      result.foreign > 0
        ? tableCard('Foreign packets', 'These are no faults.', [['kind', 'packets'], ...foreignRows(result)], false)
        : '',
      tableCard('Frames', 'Each frame is in one class.', frameRows(result)),
      result.lost > 0 ? tableCard('First losses', 'Numbered as in what was sent.', lossRows(result)) : '',
    ],
  });
}
