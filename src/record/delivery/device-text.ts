import { counted, grouped, printable, scaled } from '../../base/wording.js';
import { alignedLines, percentText, timeText } from '../figures.js';
import { describeDelivery } from './delivery.js';
import type { Backlog, DeviceSummary, StageSummary } from './device-summary.js';

function backlogText({ packets, bytes }: Backlog): string {
  return packets > 0 ? `${grouped(packets)} (${scaled(bytes, 'B')})` : '0';
}

function dropsText({ drops, marked }: StageSummary): string {
  const causes = Object.entries(drops).map(([cause, count]) => `${grouped(count)} ${cause}`);
  return `${causes.join(', ') || '0'}${marked ? `; ${grouped(marked)} marked` : ''}`;
}

/** The headings, and then a row for each stage. `label` gives its first cell. */
export function stageRows(stages: readonly StageSummary[], label: (stage: StageSummary) => string): string[][] {
  const rows = stages.map((stage) => [
    label(stage),
    grouped(stage.frames),
    dropsText(stage),
    stage.peakEntries === undefined ? backlogText(stage.peakBacklog) : `${grouped(stage.peakEntries)} in its table`,
    stage.utilisation === null ? '-' : percentText(stage.utilisation),
  ]);
  return [['stage', 'frames', 'drops', 'peak backlog', 'utilisation'], ...rows];
}

/** The same for the classes of all links. Empty without any. */
export function classRows(stages: readonly StageSummary[]): string[][] {
  const rows = stages.flatMap((stage) =>
    (stage.classes ?? []).map(({ name, packets, share, dropped, peakBacklog, longestWait }) => [
      `${stage.name} ${printable(name)}`,
      grouped(packets),
      percentText(share),
      grouped(dropped),
      backlogText(peakBacklog),
      timeText(longestWait),
    ]),
  );
  return rows.length > 0 ? [['class', 'frames', 'share', 'drops', 'peak backlog', 'longest wait'], ...rows] : [];
}

/** Gives a sentence on the routers' ICMP errors, or none if no router may send any. */
export function icmpErrorLines({ icmpErrors }: DeviceSummary): string[] {
  if (!icmpErrors) return [];
  return [
    `The device sent ${counted(icmpErrors.sent, 'ICMP error')}, of which ${grouped(icmpErrors.arrived)} arrived.`,
  ];
}

/** What a run prints of its device. */
export function describeDeviceRun(summary: DeviceSummary): string[] {
  const { stages } = summary;
  const tables = [stageRows(stages, (stage) => stage.name), classRows(stages)].filter((rows) => rows.length > 1);
  return [
    ...describeDelivery(summary),
    ...icmpErrorLines(summary),
    ...tables.flatMap((rows) => ['', ...alignedLines(rows)]),
  ];
}
