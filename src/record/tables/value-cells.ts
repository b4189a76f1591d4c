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
