// The tables of -v 1 and -v 2, laid out character for character as in the TRex manual.
import { largestOf, sumOf } from '../../base/numbers.js';
import { fixed, printable } from '../../base/wording.js';
import { FCS_LENGTH } from '../../wire/ethernet.js';
import type { PreparedProfile } from '../frames/prepared-profile.js';
import type { Template } from '../template/template.js';

const SHORT_NAME_WIDTH = 17;
const WIDE_NAME_WIDTH = 40;
const COMMON_COLUMNS = ', tps, cps,f-pkts,f-bytes, duration,   Mb/sec,   MB/sec,';

interface Row {
  readonly name: string;
  /** Template starts a second. */
  readonly tps: number;
  readonly conversations: number;
  readonly packets: number;
  readonly bytes: number;
  readonly duration: number;
  readonly bytesPerSecond: number;
  readonly packetsPerSecond: number;
  readonly openFlows: number;
}

function rowsOf(
  { templates, packets, simulation: { timetable, multiplier } }: PreparedProfile,
  fcsLength: number,
): Row[] {
  return timetable.templates.map(({ firstPacket, endPacket }, index) => {
    // As in the manual, the unused gap behind the last packet counts.
    const duration = sumOf(timetable.gap.subarray(firstPacket, endPacket), Number);
    const bytes = sumOf(packets.shapesIn(templates[index]), ({ wireLength }) => wireLength + fcsLength);
    return rowOf(templates[index], multiplier, duration, bytes);
  });
}

function rowOf(template: Template, multiplier: number, duration: number, bytes: number): Row {
  const tps = template.spec.cps * multiplier;
  const packets = template.endPacket - template.firstPacket;
  const rates = { bytesPerSecond: tps * bytes, packetsPerSecond: tps * packets, openFlows: tps * duration };
  return {
    name: printable(template.spec.name),
    tps,
    conversations: template.conversations,
    packets,
    bytes,
    duration,
    ...rates,
  };
}

/** The manual's oddities: the duration is 0, and `cps` comes out as the product of two sums. */
function sumRow(rows: readonly Row[]): Row {
  const total = (key: Exclude<keyof Row, 'name'>): number => sumOf(rows, (row) => row[key]);
  return {
    name: 'sum',
    tps: total('tps'),
    conversations: total('conversations'),
    packets: total('packets'),
    bytes: total('bytes'),
    duration: 0,
    bytesPerSecond: total('bytesPerSecond'),
    packetsPerSecond: total('packetsPerSecond'),
    openFlows: total('openFlows'),
  };
}

function commonCells(row: Row, id: number, nameWidth: number): string {
  const start = ` ${String(id).padStart(2, '0')}, ${row.name.padEnd(nameWidth)} ,${fixed(row.tps, 2)},${fixed(row.tps * row.conversations, 2)},`;
  const megabytes = row.bytesPerSecond / 1e6;
  const cells = [
    fixed(row.packets, 0, 5),
    fixed(row.bytes, 0, 7),
    fixed(row.duration, 2, 6),
    fixed(8 * megabytes, 2, 6),
    fixed(megabytes, 2, 7),
  ];
  return `${start} ${cells.join(' , ')} ,`;
}

export function loadingLines(templates: readonly Template[]): string[] {
  return templates.map(({ spec }) => ` -- loading cap file ${printable(spec.name)}`);
}

/** Bytes count the FCS here. */
export function shortTable(prepared: PreparedProfile): string[] {
  const rows = rowsOf(prepared, FCS_LENGTH);
  const width = Math.max(
    SHORT_NAME_WIDTH,
    largestOf(rows, (row) => row.name.length),
  );
  return [
    ` id,${'name'.padEnd(width + 2)}${COMMON_COLUMNS}`,
    ...rows.map((row, id) => commonCells(row, id, width)),
    commonCells(sumRow(rows), 0, width),
  ];
}

/** Bytes leave the FCS out here. */
export function wideTable(prepared: PreparedProfile): string[] {
  const { duration } = prepared.simulation;
  const rows = rowsOf(prepared, 0);
  const line = (row: Row, id: number): string => {
    const cells = [
      fixed(row.openFlows, 0, 10),
      fixed(row.packetsPerSecond, 0, 5),
      fixed((row.bytesPerSecond / 1e6) * duration, 0, 7),
      0,
      row.conversations,
    ];
    return `${commonCells(row, id, WIDE_NAME_WIDTH)} ${cells.join(' , ')}`;
  };
  const header = ` id,${'name'.padEnd(WIDE_NAME_WIDTH)}${COMMON_COLUMNS}   c-flows,  PPS,total-Mbytes-duration,errors,flows`;
  return [header, ...rows.map(line), '', line(sumRow(rows), 0)];
}
