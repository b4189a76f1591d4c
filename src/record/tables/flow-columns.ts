import { largestOf, sumOf } from '../../base/numbers.js';
import type { ValueColumn } from '../../traffic/traffic.js';
import { PreparedText, type RowWriter } from './row-writer.js';
import type { Column, TableFormat, TableStyle } from './table-style.js';

/** No character takes more bytes in any format, as in \u0000, and a cell has at most two quotes and an apostrophe. */
const MOST_BYTES = { character: 6, cell: 3 } as const;
const WIDEST_COLUMN = 40;

/** Undefined for a flow that takes none of the column's values. */
export function takenValue({ values, isTakenBy }: ValueColumn, origin: number, turn: number): string | undefined {
  return isTakenBy[origin] ? values[turn % values.length] : undefined;
}

/** The cells that the profile's values add to the flow table. */
export class ValueCells {
  /** Not text to the style, since a cell may be absent and then has no quotes. */
  readonly columns: readonly Column[];
  /** The most bytes that they add to a row. */
  readonly longest: number;
  /** By column and value, each made when it is first needed. */
  private readonly cells: (PreparedText | undefined)[][];

  constructor(
    private readonly sources: readonly ValueColumn[],
    private readonly format: TableFormat,
  ) {
    const lengths = sources.map(({ values }) => largestOf(values, ({ length }) => length));
    this.columns = sources.map(({ name }, at) => ({
      name,
      isText: false,
      width: Math.min(WIDEST_COLUMN, lengths[at]),
    }));
    this.longest = sumOf(lengths, (length) => MOST_BYTES.character * length + MOST_BYTES.cell);
    this.cells = sources.map(({ values }) => new Array(values.length));
  }

  write(row: RowWriter, style: TableStyle, origin: number, turn: number): void {
    for (let column = 0; column < this.sources.length; column++) {
      const source = this.sources[column];
      const value = takenValue(source, origin, turn);
      if (value === undefined) {
        row.small(-1);
        continue;
      }
      const index = turn % source.values.length;
      this.cells[column][index] ??= new PreparedText(
        this.format === 'jsonl' ? JSON.stringify(value) : style.escape(value),
      );
      row.text(this.cells[column][index] as PreparedText);
    }
  }
}

export const FLOW_COLUMNS: readonly Column[] = [
  { name: 'flow', isText: true, width: 6 },
  { name: 'template', isText: true, width: 0 },
  { name: 'protocol', isText: true, width: 0 },
  { name: 'client_ip', isText: true, width: 15 },
  { name: 'client_port', isText: false, width: 0 },
  { name: 'server_ip', isText: true, width: 15 },
  { name: 'server_port', isText: false, width: 0 },
  { name: 'vlan', isText: false, width: 0 },
  { name: 'start', isText: false, width: 11 },
  { name: 'end', isText: false, width: 11 },
  { name: 'packets', isText: false, width: 0 },
  { name: 'bytes', isText: false, width: 9 },
  { name: 'packets_to_server', isText: false, width: 0 },
  { name: 'bytes_to_server', isText: false, width: 0 },
  { name: 'packets_to_client', isText: false, width: 0 },
  { name: 'bytes_to_client', isText: false, width: 0 },
];

/** Behind a device. */
export const LOSS_COLUMNS: readonly Column[] = ['lost', 'lost_to_server', 'lost_to_client'].map((name) => ({
  name,
  isText: false,
  width: 0,
}));

/** With hosts that react. The outcome is not text to the style, since a replayed conversation has none. */
export const CONNECTION_COLUMNS: readonly Column[] = [
  { name: 'outcome', isText: false, width: 11 },
  { name: 'retransmitted', isText: false, width: 0 },
  { name: 'connect_time', isText: false, width: 0 },
  { name: 'completion_time', isText: false, width: 0 },
];

/** Whether the flow table may have a column of this name, or the library's flows a member. */
export function isFlowColumn(name: string, columns: readonly Column[] = [...FLOW_COLUMNS, ...LOSS_COLUMNS]): boolean {
  const inTable = name.replace(/(?<=.)[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);
  return columns.some((column) => column.name === inTable);
}
