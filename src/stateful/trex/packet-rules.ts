// What TRex 3.08 asks of each packet of a template.
import { grouped } from '../../base/wording.js';
import type { IpFrame } from '../../dissect/ip-frames.js';
import { read16 } from '../../wire/bytes.js';
import { isCut, lengthFieldAt } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';

export const TREX_LIMITS = { frameBytes: 9238, packets: 64_999, poolAddresses: 50_000_000 } as const;

/** Each completes "TRex refuses a template with …". */
export const FAULTS = {
  protocol: 'a packet that is not TCP or UDP over IP',
  fragment: 'a later IP fragment, which has no TCP or UDP header',
  length: `a frame above ${grouped(TREX_LIMITS.frameBytes)} bytes`,
  cut: 'a packet that the snap length cut',
  offloaded: 'an IP length of 0, left by offloading',
  packets: `more than ${grouped(TREX_LIMITS.packets)} packets`,
} as const;

/** TRex is not known to refuse these, nor to load them. `check` only warns of them, and `import` plays safe. */
export const DOUBTFUL_FAULTS: readonly string[] = [FAULTS.fragment, FAULTS.offloaded];

/** A sure fault comes before a doubtful one. */
export function faultOfPacket({ frame, ip }: IpFrame, frameLength: number): string | undefined {
  if (ip.protocol !== PROTOCOL.tcp && ip.protocol !== PROTOCOL.udp) return FAULTS.protocol;
  if (frameLength > TREX_LIMITS.frameBytes) return FAULTS.length;
  if (isCut(frame, ip)) return FAULTS.cut;
  if (ip.fragment?.offset) return FAULTS.fragment;
  return read16(frame, lengthFieldAt(ip)) === 0 ? FAULTS.offloaded : undefined;
}
