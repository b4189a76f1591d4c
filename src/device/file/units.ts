// Rates, times and sizes in the units of tc.
import { parseNumber } from '../../base/numbers.js';
import { MICROSECOND, parseTimeSpan, SECOND } from '../../base/time-span.js';
import { counted, quoted, scaled } from '../../base/wording.js';
import { numberHint } from '../../config/shapes/scalars.js';
import { type Shape, scalar } from '../../config/shapes/shape.js';
import { timeText } from '../../record/figures.js';
import type { QueueSize } from '../queues/queue.js';

type Units = Readonly<Record<string, number>>;

const DECIMAL: Units = { '': 1, k: 1e3, m: 1e6, g: 1e9, t: 1e12 };
const BINARY: Units = { ki: 2 ** 10, mi: 2 ** 20, gi: 2 ** 30, ti: 2 ** 40 };
/** In a size, tc's k is 1024. */
const SIZES: Units = { k: 2 ** 10, m: 2 ** 20, g: 2 ** 30, ...BINARY };
const UNLIMITED: number = Number.POSITIVE_INFINITY;
/** No rate or time is larger. It keeps all arithmetic finite. */
const LARGEST = 1e18;

export const DEFAULT_QUEUE: QueueSize = { packets: 1000, bytes: UNLIMITED };

/** A number of 0 or more, times the factor of its unit. The unit is in lower case. */
function parseAmount(text: string, factorOf: (unit: string) => number | undefined): number | undefined {
  const [, amount = '', unit = ''] = /^([\d._]+(?:e[-+]?\d+)?) ?([a-zµμ%/]*)$/.exec(text.toLowerCase()) ?? [];
  const value = (parseNumber(amount) ?? Number.NaN) * (factorOf(unit) ?? Number.NaN);
  return value <= LARGEST ? value : undefined;
}

/** The factor of the prefix that stands before one of these endings. */
function prefixed(unit: string, endings: RegExp, prefixes: Units, factor = 1): number | undefined {
  const prefix = unit.replace(endings, '');
  return prefix !== unit && Object.hasOwn(prefixes, prefix) ? prefixes[prefix] * factor : undefined;
}

function atLeastOne(value: number | undefined): number | undefined {
  return value !== undefined && value >= 1 ? value : undefined;
}

function parseRate(text: string): number | undefined {
  const prefixes = { ...DECIMAL, ...BINARY };
  return atLeastOne(
    parseAmount(
      text,
      (unit) => prefixed(unit || 'bit', /bit(?:\/s)?$/, prefixes) ?? prefixed(unit, /bps$/, prefixes, 8),
    ),
  );
}

/** A bare number is microseconds, as in tc. Stored captures depend on the last bit, so nothing is rounded. */
function parseSeconds(text: string): number | undefined {
  const { amount = Number.NaN, unit = MICROSECOND } = parseTimeSpan(text) ?? {};
  return amount >= 0 && amount * unit <= LARGEST ? (amount * unit) / SECOND : undefined;
}

function parseBytes(text: string): number | undefined {
  const bytes = parseAmount(
    text,
    (unit) => prefixed(`${unit}.`, /(?:b|bytes?)?\.$/, { '': 1, ...SIZES }) ?? prefixed(unit, /bit$/, SIZES, 1 / 8),
  );
  return bytes === undefined ? undefined : Math.floor(bytes);
}

function parseQueue(text: string): QueueSize | undefined {
  if (text.toLowerCase() === 'unlimited') return { packets: UNLIMITED, bytes: UNLIMITED };
  const packets = parseAmount(text, (unit) => (/^(?:p|packets?)?$/.test(unit) ? 1 : undefined));
  if (packets !== undefined) return Number.isInteger(packets) ? { packets, bytes: UNLIMITED } : undefined;
  const bytes = parseBytes(text);
  return bytes === undefined ? undefined : { packets: UNLIMITED, bytes };
}

function withUnit<T>(expected: string, parse: (text: string) => T | undefined): Shape<T> {
  const hint = (text: string): string | undefined => (/^\d+,\d/.test(text) ? numberHint(text) : undefined);
  return scalar(expected, { type: ['string', 'number'], pattern: '^([0-9.]|unlimited$)' }, parse, hint);
}

/** Warns of a spelling that tc takes, but that is likely to mean something else to its writer. */
function doubting(shape: Shape<number>, spelling: RegExp, explain: (value: number) => string): Shape<number> {
  return {
    ...shape,
    read(node, key, diagnostics): number | undefined {
      const value = shape.read(node, key, diagnostics);
      if (value && node.kind === 'scalar' && spelling.test(node.text.trim()))
        diagnostics.warn(node.location, `${key}: ${quoted(node.text)} is read as ${explain(value)}`);
      return value;
    },
  };
}

/** In bits a second. */
export const bitRate: Shape<number> = doubting(
  withUnit('a rate of 1bit or more, such as 100mbit or 1gbit', parseRate),
  /bps$/i,
  (value) => `${scaled(value, 'bit/s')}, since in tc's units bps is bytes a second; for bits write kbit, mbit or gbit`,
);

/** In seconds. */
export const timeSpan: Shape<number> = doubting(
  withUnit('a time such as 500us, 2ms or 30s', parseSeconds),
  /[\d.]$/,
  (value) => `${timeText(value)}, since in tc's units a bare number is microseconds; add us, ms or s`,
);

/** From 0 to 1. */
export const percentage: Shape<number> = withUnit('a percentage from 0% to 100%', (text) => {
  const percent = parseAmount(text, (unit) => (unit === '' || unit === '%' ? 1 : undefined));
  return percent !== undefined && percent <= 100 ? percent / 100 : undefined;
});

/** In hertz. */
export const frequency: Shape<number> = withUnit('a frequency of 1Hz or more, such as 800MHz or 2GHz', (text) =>
  atLeastOne(parseAmount(text, (unit) => prefixed(unit || 'hz', /hz$/, DECIMAL))),
);

/** In bytes. tc lets the size of a cell follow a slash, which changes nothing here. */
export const byteSize: Shape<number> = withUnit('a size such as 1540, 16kb or 32kbit', (text) =>
  parseBytes(text.replace(/\/\d+$/, '')),
);

/** tc reads netem's limit as it reads a size, so 10k is 10,240 packets. */
export const packetLimit: Shape<number> = withUnit('a whole number of packets, such as 1000 or 10k', (text) => {
  const count = parseNumber(text) ?? parseBytes(text.replace(/p$/, ''));
  return count !== undefined && Number.isInteger(count) && count >= 0 ? count : undefined;
});

export const queueSize: Shape<QueueSize> = withUnit(
  'a number of packets, a size such as 64kb, or unlimited',
  parseQueue,
);

export function queueText({ packets, bytes }: QueueSize): string {
  if (packets < UNLIMITED) return counted(packets, 'packet');
  return bytes < UNLIMITED ? counted(bytes, 'byte') : 'unlimited';
}
