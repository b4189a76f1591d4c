// The report's tables: by template, by packet size and by port.
import { sumOf } from '../../base/numbers.js';
import { counted, grouped, scaled } from '../../base/wording.js';
import type { RunSummary, TemplateSummary } from '../summary.js';
import { type BarRow, barTable, card, escaped } from './html.js';
import { SIZE_CLASSES } from './timeline.js';

const TEMPLATES_LISTED = 40;
/** The palette has this many colours, and then one for all else. */
export const COLOURS = 8;

function shareOf(part: number, whole: number): number {
  return whole > 0 ? part / whole : 0;
}

/** The templates' indexes, most bytes first. */
export function rankTemplates({ templates }: RunSummary): number[] {
  return [...templates.keys()].sort((a, b) => templates[b].bytes - templates[a].bytes);
}

export function templateMix(summary: RunSummary): string {
  const { stateless } = summary.settings;
  const noun = stateless ? 'stream' : 'template';
  const ranked = rankTemplates(summary).map((index) => summary.templates[index]);
  const rowOf = (label: string, group: readonly TemplateSummary[], rank: number): BarRow => {
    const total = (value: (template: TemplateSummary) => number): number => sumOf(group, value);
    const bytes = total((template) => template.bytes);
    const cells = [
      ...(stateless ? [] : [grouped(total((template) => template.flows))]),
      grouped(total((template) => template.packets)),
      scaled(bytes, 'B'),
      scaled(
        total((template) => template.actual.bitsPerSecond),
        'bit/s',
      ),
      scaled(
        total((template) => template.expected.bitsPerSecond),
        'bit/s',
      ),
    ];
    const colour = Math.min(rank, COLOURS);
    return {
      label: `<b class="dot" style="background:var(--colour-${colour})"></b>${label}`,
      share: shareOf(bytes, summary.totals.bytes),
      colour,
      cells,
    };
  };
  const rows = ranked
    .slice(0, TEMPLATES_LISTED)
    .map((template, rank) => rowOf(escaped(template.name), [template], rank));
  const rest = ranked.slice(TEMPLATES_LISTED);
  if (rest.length > 0) rows.push(rowOf(counted(rest.length, `other ${noun}`), rest, COLOURS));
  const headings = [
    ...(stateless ? ['Stream', 'Share of bytes'] : ['Template', 'Share of bytes', 'Flows']),
    'Packets',
    'Bytes',
    'Rate',
    'Expected',
  ];
  return card(
    `Mix by ${noun}`,
    `The rate is all that a ${noun} sent, over ${stateless ? 'the whole run' : 'the time in which flows start'}.`,
    barTable(headings, rows),
    true,
  );
}

export function packetSizes({ totals }: RunSummary, sizes: Float64Array): string {
  const rows = Array.from(sizes, (packets, index) => {
    const lowest = (SIZE_CLASSES[index - 1] ?? 0) + 1;
    const range = index < SIZE_CLASSES.length ? `${lowest}–${SIZE_CLASSES[index]}` : `${lowest} and up`;
    return {
      label: index === 0 ? String(SIZE_CLASSES[0]) : range,
      share: shareOf(packets, totals.packets),
      colour: 0,
      cells: [grouped(packets)],
    };
  });
  return card(
    'Packet sizes',
    'Bytes in a frame, with its FCS.',
    barTable(['Size', 'Share of packets', 'Packets'], rows),
  );
}

export function portLoad({ ports, totals, settings }: RunSummary): string {
  const rows = ports.map(({ port, packets, bytes, actual }) => ({
    label: `Port ${port}`,
    share: shareOf(bytes, totals.bytes),
    colour: 0,
    cells: [grouped(packets), scaled(actual.bitsPerSecond, 'bit/s')],
  }));
  return card(
    'Load on each port',
    `What leaves by it.${settings.stateless ? '' : ' Even ports are on the client side.'}`,
    barTable(['Port', 'Share of bytes', 'Packets', 'Rate'], rows),
  );
}
