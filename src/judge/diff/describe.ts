import { counted, grouped, inSeconds, printable } from '../../base/wording.js';
import type { Comparison, Difference, FieldDifference } from './comparison.js';
import { isChecksum } from './explain.js';

const FIELDS_SHOWN = 4;

/** A comparison in words, as `bp-sim diff` prints it. */
export function describeComparison(comparison: Comparison): string {
  const { differences, differing } = comparison;
  const lines = [headline(comparison), ...differences.flatMap(describeDifference)];
  if (differing > differences.length) lines.push(`and ${grouped(differing - differences.length)} more`);
  return lines.map(printable).join('\n');
}

function headline(comparison: Comparison): string {
  const { expected, actual, differing, verdict } = comparison;
  if (verdict === 'same') return `same: ${counted(actual.packets, 'packet')} in ${expected.name} and in ${actual.name}`;
  const start = `${counted(differing, 'packet')} ${differing === 1 ? 'differs' : 'differ'}: ${actual.name}`;
  if (verdict === 'missing') return `${start} is ${expected.name} with ${counted(differing, 'packet')} missing`;
  if (verdict === 'added') return `${start} is ${expected.name} with ${counted(differing, 'packet')} added`;
  if (verdict === 'reordered') return `${start} is ${expected.name} with its packets reordered`;
  const kinds = (['changed', 'missing', 'added', 'moved'] as const).flatMap((kind) =>
    comparison[kind] > 0 ? [`${grouped(comparison[kind])} ${kind}`] : [],
  );
  return `${start} has ${grouped(actual.packets)} and ${expected.name} has ${grouped(expected.packets)}, with ${kinds.join(', ')}`;
}

function describeDifference({ kind, expectedPacket, actualPacket, time, summary, fields }: Difference): string[] {
  const start = `packet ${actualPacket ?? expectedPacket}, ${inSeconds(time)}`;
  if (kind === 'missing') return [`${start}: expected, but missing (${summary})`];
  if (kind === 'added') return [`${start}: added, and missing from the expected capture (${summary})`];
  if (kind === 'moved') return [`${start}: moved, expected as packet ${expectedPacket} (${summary})`];
  // A checksum that differs beside another field says nothing new.
  const causes = fields.filter((field) => !isChecksum(field));
  const isFrameChanged = causes.some(({ field }) => field !== 'time' && field !== 'interface');
  const shown = isFrameChanged ? causes : fields;
  const texts = shown.slice(0, FIELDS_SHOWN).map(describeField);
  if (shown.length > FIELDS_SHOWN) texts.push(`and ${counted(shown.length - FIELDS_SHOWN, 'more field')}`);
  const place = actualPacket === expectedPacket ? start : `${start} (packet ${expectedPacket} as expected)`;
  return [`${place}: ${texts.join('; ')}`, ...shown.slice(0, FIELDS_SHOWN).flatMap(excerpt)];
}

function describeField({ field, offset, actual, expected }: FieldDifference): string {
  return offset === undefined ? `${field} ${actual}, expected ${expected}` : `${field} differs at byte ${offset}`;
}

function excerpt({ offset, actual, expected }: FieldDifference): string[] {
  const withText = (pairs: string): string =>
    `${pairs}  |${Buffer.from(pairs.replaceAll(' ', ''), 'hex')
      .toString('latin1')
      .replace(/[^ -~]/g, '.')}|`;
  return offset === undefined ? [] : [`    found     ${withText(actual)}`, `    expected  ${withText(expected)}`];
}
