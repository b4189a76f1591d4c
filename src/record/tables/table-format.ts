import type { Writable } from 'node:stream';
import { unpackedName } from '../../capture/packed/compressions.js';
import type { Target } from '../../files/output-files.js';
import type { TableFormat } from './table-style.js';

export function tableFormat(target: Target): TableFormat {
  if (typeof target === 'string') return /\.jsonl$/i.test(unpackedName(target)) ? 'jsonl' : 'csv';
  return isTerminal(target) ? 'aligned' : 'csv';
}

export function isTerminal(stream: Writable): boolean {
  return 'isTTY' in stream && stream.isTTY === true;
}
