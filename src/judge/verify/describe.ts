import { basename } from 'node:path';
import { counted, grouped, listed, printable } from '../../base/wording.js';
import { deliveryTable, describeDelivery, type NamedDelivery } from '../../record/delivery/delivery.js';
import { alignedLines } from '../../record/figures.js';
import {
  type AnyChange,
  type ForeignKind,
  FRAME_CLASSES,
  type FrameClass,
  type Verification,
  type VerifiedPart,
} from './verification.js';

const PARTS_SHOWN = 20;

const CHANGE_NAMES: Readonly<Record<AnyChange, string>> = {
  macs: 'MAC addresses',
  tags: 'tags',
  padding: 'padding',
  ttl: 'TTL',
  dscp: 'DSCP',
  ecn: 'ECN',
  checksums: 'checksums',
  ipId: 'IP id',
  ipFlags: 'IP flags',
  ipOptions: 'IP options',
  mss: 'MSS',
  addresses: 'addresses',
  ports: 'ports',
  sequence: 'sequence numbers',
  fragmented: 'fragmented',
  merged: 'merged',
  split: 'split',
  tunnel: 'tunnel',
};

const CLASS_NAMES: Readonly<Record<FrameClass, string>> = {
  sent: 'sent',
  paired: 'paired',
  duplicate: 'duplicate',
  late: 'late',
  misrouted: 'wrong port',
  strayFragment: 'stray fragment',
  foreign: 'foreign',
  notIp: 'left out: not IP',
  wentIn: 'left out: going in',
  cameOut: 'left out: coming out',
  beforeOtherCapture: 'left out: too early',
};

const FOREIGN_NAMES: Readonly<Record<ForeignKind, string>> = {
  arp: 'ARP',
  neighbourDiscovery: 'neighbour discovery',
  fragmentationNeeded: 'ICMP fragmentation needed',
  timeExceeded: 'ICMP time exceeded',
  unreachable: 'ICMP unreachable',
  icmp: 'other ICMP',
  tcpReset: 'TCP resets',
  tcp: 'TCP',
  udp: 'UDP',
  otherIp: 'other IP',
  notIp: 'not IP',
};

/** The text that the command prints. */
export function describeVerification(result: Verification): string {
  const [counts, latency] = describeDelivery(result);
  const changes = changeRows(result).map((row) => row.join(' '));
  const foreign = foreignRows(result).map((row) => row.join(' '));
  const { heading, parts } = partsOf(result);
  const shown = worstOf(parts, PARTS_SHOWN);
  const hidden = parts.length - shown.length;
  const losses = result.lost > result.firstLosses.length ? `The first ${result.firstLosses.length} losses:` : 'Lost:';
  return [
    `${counts}, foreign ${grouped(result.foreign)}`,
    ...(latency ? [result.sameClock ? latency : `${latency} (above the least, since the clocks differ)`] : []),
    ...(changes.length > 0 ? [`changed: ${changes.join(', ')}`] : []),
    ...(foreign.length > 0 ? [`foreign: ${foreign.join(', ')}`] : []),
    '',
    ...(result.ports ? [...deliveryTable('sent by', named(result.ports)), ''] : []),
    ...deliveryTable('direction', named(result.directions.filter(({ sent }) => sent > 0))),
    '',
    ...deliveryTable(heading, named(shown)),
    ...(hidden > 0 ? [`and ${counted(hidden, `more ${heading}`)}, which --json lists`] : []),
    '',
    ...alignedLines(frameRows(result)),
    ...(result.lost > 0 ? ['', losses, ...alignedLines(lossRows(result), Number.POSITIVE_INFINITY)] : []),
    '',
    verdictOf(result),
  ].join('\n');
}

export function verdictOf({ passed, failures, doubts, lost }: Verification): string {
  if (doubts.length > 0) return doubts.map((doubt) => `Inconclusive: ${doubt}.`).join('\n');
  if (!passed) return `Failed: ${listed(failures, 'and')}.`;
  return lost > 0
    ? 'Passed: the loss is within --max-loss.'
    : 'Passed: every packet arrived once, in order and undamaged.';
}

export function partsOf({ templates, services }: Verification): { heading: string; parts: readonly VerifiedPart[] } {
  return templates ? { heading: 'template', parts: templates } : { heading: 'service', parts: services ?? [] };
}

export function named(parts: readonly VerifiedPart[]): NamedDelivery[] {
  return parts.map((part) => [part.name, part]);
}

/** Those with the most faults, and then the most packets, in their own order. */
export function worstOf(parts: readonly VerifiedPart[], count: number): VerifiedPart[] {
  const faults = (part: VerifiedPart): number => part.lost + part.duplicated + part.reordered + part.damaged;
  const worst = new Set(parts.toSorted((a, b) => faults(b) - faults(a) || b.sent - a.sent).slice(0, count));
  return parts.filter((part) => worst.has(part));
}

export function changeRows({ changed }: Verification): string[][] {
  return Object.entries(changed).flatMap(([kind, count]) =>
    count > 0 ? [[CHANGE_NAMES[kind as AnyChange], grouped(count)]] : [],
  );
}

export function foreignRows({ foreignKinds }: Verification): string[][] {
  return foreignKinds.map(({ kind, packets, mtu }) => [
    `${FOREIGN_NAMES[kind]}${mtu ? ` (MTU ${mtu})` : ''}`,
    grouped(packets),
  ]);
}

/** The headings, and then a row for each capture or port. Classes that hold no frame have no column. */
export function frameRows({ captures, ports }: Verification): string[][] {
  const used = FRAME_CLASSES.filter((name) => captures.some(({ classes }) => classes[name] > 0));
  const rows = captures.map(({ name, frames, classes }) => [
    printable(basename(name)),
    grouped(frames),
    ...used.map((each) => grouped(classes[each])),
  ]);
  return [[ports ? 'port' : 'capture', 'frames', ...used.map((name) => CLASS_NAMES[name])], ...rows];
}

/** The headings, and then a row for each of the first losses. */
export function lossRows({ firstLosses, templates }: Verification): string[][] {
  const rows = firstLosses.map(({ packet, time, protocol, source, destination, length, template }) => [
    ...[String(packet), time.toFixed(6), protocol, source, destination, String(length)],
    ...(template === undefined ? [] : [printable(template)]),
  ]);
  return [
    ['packet', 'time', 'protocol', 'source', 'destination', 'length', ...(templates ? ['template'] : [])],
    ...rows,
  ];
}
