// The index of a pcap file whose packets are sorted by session. docs/import.md has the format.
import { fail } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { counted, grouped } from '../../base/wording.js';
import { latin1, viewOf } from '../../wire/bytes.js';
import { PCAP_FILE, PCAP_RECORD } from '../pcap.js';

const MAGIC = 'BPSIMIDX';
const VERSION = 1;
const HEADER = { version: 8, sessions: 12, length: 16 } as const;
const ENTRY = { bytesLow: 0, bytesHigh: 4, packets: 8, mark: 12, length: 16 } as const;
const WORD: number = 2 ** 32;

export const LONGEST_INDEX: number = HEADER.length + LIMITS.importSessions * ENTRY.length;
export const IMPORT_AGAIN = 'import the original capture again';

export interface IndexEntry {
  /** Of its records, their headers included. */
  readonly bytes: number;
  readonly packets: number;
  /** `markOf` its first record. */
  readonly mark: number;
}

/** Where one session lies in its capture. */
export interface SessionRange extends IndexEntry {
  /** The file offset of its first record. */
  readonly start: number;
  /** The packets of the sessions before it. */
  readonly packetsBefore: number;
  /** The index's path. */
  readonly index: string;
}

/** From a record's time. It tells a capture that was sorted anew, and lets one pass whose addresses were edited in place. */
export function markOf(view: DataView, record: number): number {
  return (
    (view.getUint32(record + PCAP_RECORD.seconds, true) ^ view.getUint32(record + PCAP_RECORD.fraction, true)) >>> 0
  );
}

export function encodeIndex(entries: readonly IndexEntry[]): Uint8Array {
  const index = new Uint8Array(HEADER.length + entries.length * ENTRY.length);
  const view = viewOf(index);
  index.set(Buffer.from(MAGIC));
  view.setUint32(HEADER.version, VERSION, true);
  view.setUint32(HEADER.sessions, entries.length, true);
  for (const [session, { bytes, packets, mark }] of entries.entries()) {
    const at = HEADER.length + session * ENTRY.length;
    view.setUint32(at + ENTRY.bytesLow, bytes % WORD, true);
    view.setUint32(at + ENTRY.bytesHigh, Math.floor(bytes / WORD), true);
    view.setUint32(at + ENTRY.packets, packets, true);
    view.setUint32(at + ENTRY.mark, mark, true);
  }
  return index;
}

/** `content` is that of the file `index`. The sessions must fill their capture exactly. */
export function decodeIndex(
  content: Uint8Array,
  index: string,
  capture: { readonly file: string; readonly size: number },
): SessionRange[] {
  const refuse = (message: string): never => fail('capture', message, { file: index });
  if (content.length < HEADER.length || latin1(content, 0, MAGIC.length) !== MAGIC)
    refuse('not an index of sessions; name the .index file that bp-sim import wrote beside the capture');
  const view = viewOf(content);
  const [version, sessions] = [view.getUint32(HEADER.version, true), view.getUint32(HEADER.sessions, true)];
  if (version !== VERSION)
    refuse(`found an index of version ${version}, expected ${VERSION}; upgrade bp-sim, or ${IMPORT_AGAIN}`);
  if (sessions === 0 || content.length !== HEADER.length + sessions * ENTRY.length)
    refuse(`the index is damaged: its length does not fit its ${counted(sessions, 'session')}; ${IMPORT_AGAIN}`);

  const ranges: SessionRange[] = [];
  let start: number = PCAP_FILE.headerLength;
  let packetsBefore = 0;
  for (let at: number = HEADER.length; at < content.length; at += ENTRY.length) {
    const bytes = view.getUint32(at + ENTRY.bytesLow, true) + view.getUint32(at + ENTRY.bytesHigh, true) * WORD;
    const packets = view.getUint32(at + ENTRY.packets, true);
    if (packets === 0 || bytes < packets * PCAP_RECORD.headerLength)
      refuse(`the index is damaged at session ${ranges.length + 1}; ${IMPORT_AGAIN}`);
    ranges.push({ start, bytes, packetsBefore, packets, mark: view.getUint32(at + ENTRY.mark, true), index });
    start += bytes;
    packetsBefore += packets;
  }
  if (start !== capture.size) {
    const sizes = `the index is for a capture of ${grouped(start)} bytes, but ${capture.file} has ${grouped(capture.size)}`;
    refuse(`${sizes}, so one of them was changed, compressed or cut; ${IMPORT_AGAIN}`);
  }
  return ranges;
}
