import { ARRIVED, FAULT_BITS, type Fates, faultsIn } from '../../traffic/fates.js';
import { type PreparedText, preparedCell, type RowWriter } from './row-writer.js';
import type { Column, TableStyle } from './table-style.js';

export const FATE_COLUMNS: readonly Column[] = [
  { name: 'fate', isText: true, width: 20 },
  { name: 'arrival', isText: false, width: 11 },
  { name: 'faults', isText: true, width: 0 },
];

/** The cells that a device adds to the packet table. */
export class FateCells {
  private readonly names: readonly PreparedText[];
  private readonly faults: readonly PreparedText[];

  constructor(
    private readonly fates: Fates,
    style: TableStyle,
  ) {
    this.names = fates.names.map((name) => preparedCell(style, name));
    this.faults = Array.from({ length: FAULT_BITS + 1 }, (_, bits) => preparedCell(style, faultsIn(bits).join(' ')));
  }

  write(row: RowWriter, index: number): void {
    const { fate, arrival, faults } = this.fates;
    row.text(this.names[fate[index]]);
    if (fate[index] === ARRIVED) row.time(arrival[index]);
    else row.small(-1);
    row.text(this.faults[faults[index]]);
  }
}
