import type { CaptureFormat } from '../../capture/record.js';
import type { Totals } from '../../record/meter.js';
import type { Replay } from '../frames/replay.js';
import { fileStats } from './file-stats.js';
import { memoryBlock } from './memory-block.js';
import { loadingLines, shortTable, wideTable } from './template-tables.js';

/** What `-v` prints before the packets. At level 1 that is all. */
export function openingText(replay: Replay, level: number, format: CaptureFormat): string {
  const { templates, packets } = replay;
  const tables =
    level === 1
      ? [...wideTable(replay), ...memoryBlock(packets)]
      : [...shortTable(replay), '', ` Generating ${format} file ...`];
  return [...loadingLines(templates), ...tables, ''].join('\n');
}

export function closingText(totals: Totals): string {
  return ['', ...fileStats(totals), ''].join('\n');
}
