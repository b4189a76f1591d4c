import type { CaptureRecord } from '../../capture/record.js';
import { parseIp } from '../../wire/ip.js';
import type { IpLayout } from '../../wire/ip-layout.js';
import { findIpStart } from '../../wire/link-types.js';

/** The IP packet in a frame of any supported link type, at its offsets in that frame. */
export function locateIp(frame: Uint8Array, record: CaptureRecord): IpLayout | undefined {
  const start = findIpStart(frame, record.linkType);
  return start === undefined ? undefined : parseIp(frame, start, record.wireLength - record.fcsLength);
}
