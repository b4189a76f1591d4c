import type { CaptureFormat } from '../../capture/record.js';
import type { Totals } from '../../record/meter.js';
import type { PreparedProfile } from '../frames/prepared-profile.js';
import { fileStats } from './file-stats.js';
import { memoryBlock } from './memory-block.js';
import { loadingLines, shortTable, wideTable } from './template-tables.js';

/** What `-v` prints before the packets. At level 1 that is all. */
export function openingText(prepared: PreparedProfile, level: number, format: CaptureFormat): string {
  const { templates, packets } = prepared;
  const tables =
    level === 1
      ? [...wideTable(prepared), ...memoryBlock(packets)]
      : [...shortTable(prepared), '', ` Generating ${format} file ...`];
  return [...loadingLines(templates), ...tables, ''].join('\n');
}

export function closingText(totals: Totals): string {
  return ['', ...fileStats(totals), ''].join('\n');
}
