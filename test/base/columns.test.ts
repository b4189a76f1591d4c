import { expect, test } from 'vitest';
import { columnOf } from '../../src/base/columns.js';

test('the columns of records are equally long, and each reaches its field of the last record', () => {
  const records = Int32Array.from({ length: 12 }, (_, at) => at);
  const columns = [0, 1, 2].map((field) => columnOf(records, field, 3));
  expect(columns.map((column) => column.length)).toEqual([10, 10, 10]);
  expect(columns.map((column) => column[9])).toEqual([9, 10, 11]);
  columns[1][3] = -1;
  expect(records[4]).toBe(-1);
});
