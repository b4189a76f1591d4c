import type { Writable } from 'node:stream';
import { printable } from '../../base/wording.js';
import { unpackedName } from '../../capture/packed/compressions.js';
import type { Target } from '../../files/output-files.js';

export function tableFormat(target: Target): TableFormat {
  if (typeof target === 'string') return /\.jsonl$/i.test(unpackedName(target)) ? 'jsonl' : 'csv';
  return isTerminal(target) ? 'aligned' : 'csv';
}

export function isTerminal(stream: Writable): boolean {
  return 'isTTY' in stream && stream.isTTY === true;
}

export type TableFormat = 'csv' | 'jsonl' | 'aligned';

export interface Column {
  readonly name: string;
  readonly isText: boolean;
  /** On a terminal. */
  readonly width: number;
}

/** The text around a table's cells. */
export interface TableStyle {
  readonly header: string;
  /** What comes before each cell, and last what ends the row. */
  readonly separators: readonly string[];
  /** The least width of each cell, for aligned columns. */
  readonly widths?: readonly number[];
  /** A number that is not there. */
  readonly absent: string;
  /** Users' text as the content of a cell. */
  escape(text: string): string;
}

/** `wider` gives the widths of columns, by name, that this run's values need. */
export function tableStyle(
  format: TableFormat,
  columns: readonly Column[],
  wider: Readonly<Record<string, number>>,
): TableStyle {
  if (format === 'jsonl') return jsonLines(columns);
  const separator = format === 'csv' ? ',' : '  ';
  const separators = ['', ...columns.slice(1).map(() => separator), '\n'];
  const names = columns.map((column) => column.name);
  if (format === 'csv') return { header: `${names.join(separator)}\n`, separators, absent: '', escape: csvCell };
  const widths = columns.map(({ name, width }, index) =>
    index + 1 < columns.length ? Math.max(name.length, width, wider[name] ?? 0) : 0,
  );
  const header = `${names.map((name, index) => name.padEnd(widths[index])).join(separator)}\n`;
  return { header, separators, widths, absent: '-', escape: printable };
}

function jsonLines(columns: readonly Column[]): TableStyle {
  const quote = (column: Column | undefined): string => (column?.isText ? '"' : '');
  const separators = columns.map(
    (column, index) => `${quote(columns[index - 1])}${index === 0 ? '{' : ','}"${column.name}":${quote(column)}`,
  );
  return {
    header: '',
    separators: [...separators, `${quote(columns.at(-1))}}\n`],
    absent: 'null',
    escape: (text: string): string => JSON.stringify(text).slice(1, -1),
  };
}

/** An apostrophe keeps a spreadsheet from running a cell as a formula, also where it splits at semicolons. */
export function csvCell(text: string): string {
  const inert = printable(text).replace(/(^|;)(?=[\s"]*[=+\-@＝＋－＠])/g, "$1'");
  return /[",;]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}
