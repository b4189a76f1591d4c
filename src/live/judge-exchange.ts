import { fail } from '../base/errors.js';
import { NoticeLog } from '../base/notices.js';
import type { Verification } from '../judge/verify/verification.js';
import { type TrafficJudging, verifyTraffic } from '../judge/verify/verify-traffic.js';
import type { Captures, ReplayProgress } from './exchange.js';

export const NOTHING_ARRIVED: string =
  "nothing that was sent came back; check the cables and their order, the device's routes, and that --cfg gives its MAC addresses as dest_mac";

export interface Judging extends Omit<TrafficJudging, 'onProgress' | 'onNotice'> {
  onProgress(progress: ReplayProgress): void;
}

/** Has `verify` judge the captures of an exchange. Its report shows the notices that `log` has so far. */
export async function judgeExchange(
  { sent, received }: Captures,
  { onProgress, ...options }: Judging,
  log: NoticeLog,
): Promise<Verification> {
  if (sent.packets === 0)
    fail('capture', 'no packet was seen to leave the interfaces; look at their queues with tc -s qdisc');
  const own = new NoticeLog(undefined);
  for (const notice of log.notices) own.notify(notice);
  const report = ({ packets }: { packets: number }): void =>
    onProgress({ phase: 'judging', fraction: packets / sent.packets });
  const result = await verifyTraffic(sent.file, received.file, { ...options, onProgress: report }, [], own);

  // The scratch files mean nothing to the user, and neither does advice on how to capture.
  const isAboutFiles = (message: string): boolean =>
    message.includes(received.file) || /name its capture/.test(message);
  for (const notice of own.notices) if (!isAboutFiles(notice.message)) log.notify(notice);
  if (result.arrived + result.late === 0) log.notify({ level: 'warning', message: NOTHING_ARRIVED });
  return result;
}
