// The data frames of Wi-Fi.
import { alignedUp, read16 } from './bytes.js';
import { ETHERNET, FCS_LENGTH, MAC_LENGTH, SNAP } from './ethernet.js';
import { type ForeignHeader, WITHOUT_IP } from './foreign-header.js';

const HEADER = { kind: 0, flags: 1, fragment: 22, length: 24, qosLength: 2, htControlLength: 4 } as const;
const KIND = { mask: 0x4f, dataWithBody: 0x08, hasQos: 0x80 } as const;
const FLAG = { direction: 0x03, moreFragments: 0x04, protected: 0x40, hasHtControl: 0x80 } as const;
const FRAGMENT_NUMBER = 0x0f;
const QOS_AGGREGATE = 0x80;
/** By the two direction bits: where the final destination and the first source stand. */
const DESTINATION_AT: readonly number[] = [4, 16, 4, 16];
const SOURCE_AT: readonly number[] = [10, 10, 16, 24];
const BETWEEN_ACCESS_POINTS = 3;
const MESH_CONTROL_LENGTHS: readonly number[] = [6, 12, 18];

/** Of the frame that starts at `start`. */
export function readIeee80211(frame: Uint8Array, start: number): ForeignHeader {
  const [kind, flags] = [frame[start + HEADER.kind], frame[start + HEADER.flags]];
  if ((kind & KIND.mask) !== KIND.dataWithBody)
    return { ...WITHOUT_IP, obstacle: 'that carry no data (such as beacons or acknowledgements)' };
  if (flags & FLAG.moreFragments || frame[start + HEADER.fragment] & FRAGMENT_NUMBER)
    return { ...WITHOUT_IP, obstacle: 'that are 802.11 fragments, which bp-sim does not join' };
  const direction = flags & FLAG.direction;
  let length: number = HEADER.length + (direction === BETWEEN_ACCESS_POINTS ? MAC_LENGTH : 0);
  const isAggregate = kind & KIND.hasQos && frame[start + length] & QOS_AGGREGATE;
  if (kind & KIND.hasQos) length += HEADER.qosLength + (flags & FLAG.hasHtControl ? HEADER.htControlLength : 0);

  // Some drivers pad the header to a multiple of four bytes.
  for (const body of [start + length, start + alignedUp(length, 4)]) {
    const header =
      (isAggregate ? readSubframe(frame, body) : undefined) ??
      readBody(frame, body, start + DESTINATION_AT[direction], start + SOURCE_AT[direction]);
    if (header) return header;
  }
  // Asked last, since tools that decrypt a capture may leave the flag set.
  return flags & FLAG.protected
    ? { ...WITHOUT_IP, obstacle: 'that are encrypted (decrypt the capture first, as airdecap-ng does)' }
    : WITHOUT_IP;
}

function readBody(frame: Uint8Array, body: number, destinationAt: number, sourceAt: number): ForeignHeader | undefined {
  const meshLength = MESH_CONTROL_LENGTHS[frame[body]] ?? 0;
  const snap = body + meshLength;
  if (read16(frame, snap) !== SNAP.signature || frame[snap + 2] !== SNAP.control) return undefined;
  return {
    length: snap + SNAP.headerLength,
    etherType: read16(frame, snap + SNAP.type),
    destinationMac: frame.subarray(destinationAt, destinationAt + MAC_LENGTH),
    sourceMac: frame.subarray(sourceAt, sourceAt + MAC_LENGTH),
  };
}

/** An A-MSDU holds 802.3 frames. */
function readSubframe(frame: Uint8Array, start: number): ForeignHeader | undefined {
  const body = start + ETHERNET.headerLength;
  const header = readBody(frame, body, start + ETHERNET.destination, start + ETHERNET.source);
  const rest = frame.length - body - read16(frame, start + ETHERNET.type);
  return header && rest > ETHERNET.headerLength + FCS_LENGTH
    ? { ...WITHOUT_IP, obstacle: 'that aggregate several frames (A-MSDU), which bp-sim does not split' }
    : header;
}
