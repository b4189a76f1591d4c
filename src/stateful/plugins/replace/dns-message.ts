// Where a DNS message has its names and lengths, by RFC 1035. Offsets count in the message.
import type { Span } from '../../../dissect/streams.js';
import { numberAt } from './reading.js';

export interface Label {
  /** Of its length byte. */
  readonly at: number;
  readonly text: string;
}

/** The span is the name's own bytes, with the pointer or the zero that ends them. */
export interface Name extends Span {
  /** Those behind a pointer too. */
  readonly labels: readonly Label[];
  /** How many of them lie within the span. */
  readonly own: number;
  /** Where its pointer leads. */
  readonly target: number | undefined;
}

export interface DnsMessage {
  readonly names: Name[];
  /** The data of each record, behind its length of two bytes. */
  readonly data: Span[];
  /** The strings of TXT records, each behind its length of one byte. */
  readonly strings: Span[];
  readonly end: number;
}

export const POINTER = { mark: 0xc000, length: 2 } as const;
export const LONGEST = { label: 63, name: 253 } as const;
const HEADER = { questions: 4, records: [6, 8, 10], length: 12 } as const;
const QUESTION_FIELDS = 4;
const RECORD = { type: 0, dataLength: 8, data: 10 } as const;
const MOST_STEPS = 256;
const TEXT_TYPES: readonly number[] = [16, 99];

type DataField = number | 'name' | 'string';
/** How the data begins for the types that hold names. A number is that many other bytes. */
const LAYOUTS: readonly (readonly [types: readonly number[], fields: readonly DataField[]])[] = [
  // NS, MD, MF, CNAME, MB, MG, MR, PTR, NXT, DNAME, NSEC
  [[2, 3, 4, 5, 7, 8, 9, 12, 30, 39, 47], ['name']],
  // SOA, MINFO, RP
  [
    [6, 14, 17],
    ['name', 'name'],
  ],
  // MX, AFSDB, RT, KX, SVCB, HTTPS
  [
    [15, 18, 21, 36, 64, 65],
    [2, 'name'],
  ],
  // PX; SRV; SIG and RRSIG; NAPTR
  [[26], [2, 'name', 'name']],
  [[33], [6, 'name']],
  [
    [24, 46],
    [18, 'name'],
  ],
  [[35], [4, 'string', 'string', 'string', 'name']],
];

/** Undefined unless the text begins with a whole, sound message. */
export function parseDns(text: string): DnsMessage | undefined {
  const questions = numberAt(text, HEADER.questions, 2);
  const entries = HEADER.records.reduce((sum: number, at) => sum + numberAt(text, at, 2), questions);
  if (!(entries > 0)) return undefined;
  const found: Omit<DnsMessage, 'end'> = { names: [], data: [], strings: [] };
  let at: number = HEADER.length;
  for (let entry = 0; entry < entries; entry++) {
    const name = parseName(text, at);
    if (!name) return undefined;
    found.names.push(name);
    const start = name.end + RECORD.data;
    at = entry < questions ? name.end + QUESTION_FIELDS : start + numberAt(text, name.end + RECORD.dataLength, 2);
    if (!(at <= text.length)) return undefined;
    if (entry >= questions && !parseData(text, numberAt(text, name.end + RECORD.type, 2), { start, end: at }, found))
      return undefined;
  }
  return { ...found, end: at };
}

function parseData(text: string, type: number, data: Span, found: Omit<DnsMessage, 'end'>): boolean {
  found.data.push(data);
  let at = data.start;
  while (TEXT_TYPES.includes(type) && at < data.end) {
    found.strings.push({ start: at + 1, end: at + 1 + text.charCodeAt(at) });
    at += 1 + text.charCodeAt(at);
  }
  // An update deletes records by sending them without data.
  const fields = data.end > data.start ? LAYOUTS.find(([types]) => types.includes(type))?.[1] : undefined;
  for (const field of fields ?? []) {
    if (field !== 'name') {
      at += field === 'string' ? 1 + text.charCodeAt(at) : field;
      continue;
    }
    const name = parseName(text, at);
    if (!name) return false;
    found.names.push(name);
    at = name.end;
  }
  return at <= data.end;
}

function parseName(text: string, start: number): Name | undefined {
  const labels: Label[] = [];
  let ending: Pick<Name, 'end' | 'own' | 'target'> | undefined;
  for (let at = start, steps = 0; at < text.length && steps < MOST_STEPS; steps++) {
    const length = text.charCodeAt(at);
    if (length === 0) return { start, labels, ...(ending ?? { end: at + 1, own: labels.length, target: undefined }) };
    if (length <= LONGEST.label) {
      labels.push({ at, text: text.slice(at + 1, at + 1 + length) });
      at += 1 + length;
      continue;
    }
    const target = numberAt(text, at, POINTER.length) - POINTER.mark;
    if (!(target >= HEADER.length && target < at)) return undefined;
    ending ??= { end: at + POINTER.length, own: labels.length, target };
    at = target;
  }
  return undefined;
}
