import type { CaptureRecord } from '../../capture/record.js';
import { findIpHeader } from '../../wire/ethernet.js';
import { parseIp } from '../../wire/ip.js';
import type { IpLayout } from '../../wire/ip-layout.js';
import { asEthernet } from '../../wire/link-types.js';

/** The IP packet in a frame of any supported link type, at its offsets in that frame. */
export function locateIp(frame: Uint8Array, record: CaptureRecord): IpLayout | undefined {
  const ethernet = asEthernet(frame, record.linkType);
  const link = ethernet && findIpHeader(ethernet);
  if (!ethernet || !link) return undefined;
  return parseIp(frame, link.ipStart + frame.length - ethernet.length, record.wireLength - record.fcsLength);
}
