// Turns edits to streams into edits to packets. An edit that spans segments goes whole into the first of them.
import { countWhile } from '../../base/numbers.js';
import { read32 } from '../../wire/bytes.js';
import { lengthFieldAt } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { findAcknowledgements, TCP } from '../../wire/tcp.js';
import { payloadStart } from '../../wire/transport.js';
import { UDP } from '../../wire/udp.js';
import { enclosingLengthFields } from '../template/resize.js';
import { FlowText, longestText, type Replacement } from './flow-text.js';
import { isEditable, payloadLength, type Segment, type Stream } from './streams.js';
import { type NumberShift, type PayloadRewrite, type Shift, TextEditor } from './text-editor.js';
import type { TextField } from './text-fields.js';

/** Offsets count in the stream. */
export interface TextEdit {
  readonly stream: Stream;
  readonly start: number;
  readonly end: number;
  /** New text, or a Content-Length that follows the edits in its body. */
  readonly by: TextField | { readonly value: number; readonly bodyStart: number; readonly bodyEnd: number };
}

/** One stream's edits in order, and the index of its first among all the template's. */
interface EditedStream {
  readonly edits: readonly TextEdit[];
  readonly firstEdit: number;
}

const UNEDITED: EditedStream = { edits: [], firstEdit: 0 };

/** Gives an editor to every packet that the edits change or move. Of overlapping edits the earlier counts. */
export function applyTextEdits(edits: readonly TextEdit[]): void {
  const byStream = new Map<Stream, TextEdit[]>();
  for (const edit of edits.toSorted((a, b) => a.start - b.start)) {
    const own = byStream.get(edit.stream) ?? [];
    if (own.length === 0 || own[own.length - 1].end <= edit.start) own.push(edit);
    byStream.set(edit.stream, own);
  }
  const replacements: Replacement[] = [];
  const edited = new Map<Stream | undefined, EditedStream>();
  for (const [stream, own] of byStream) {
    const editedStream = { edits: own, firstEdit: replacements.length };
    edited.set(stream, editedStream);
    for (const edit of own) replacements.push(toReplacement(edit, editedStream));
  }

  const text = new FlowText(replacements);
  const affected = [...byStream.keys()].flatMap((stream) => (stream.peer ? [stream, stream.peer] : [stream]));
  for (const stream of new Set(affected)) {
    const own = edited.get(stream) ?? UNEDITED;
    for (const segment of stream.segments) {
      const numbers = shiftNumbers(segment, stream, own, edited.get(stream.peer) ?? UNEDITED);
      const payload = rewritePayload(segment, own, replacements);
      if (payload || numbers.length > 0) segment.packet.editor = new TextEditor(text, numbers, payload);
    }
  }
}

function toReplacement({ start, end, by }: TextEdit, stream: EditedStream): Replacement {
  if ('key' in by) return { length: end - start, by };
  const [firstEdit, endEdit] = [shiftAt(stream, by.bodyStart).endEdit, shiftAt(stream, by.bodyEnd).endEdit];
  return { length: end - start, by: { value: by.value, firstEdit, endEdit } };
}

/** How far the byte at `offset` moves. One within an edit moves to that edit's end. */
function shiftAt({ edits, firstEdit }: EditedStream, offset: number): Shift {
  const before = countWhile(edits.length, (index) => edits[index].start < offset);
  return {
    fixed: before > 0 ? Math.max(0, edits[before - 1].end - offset) : 0,
    firstEdit,
    endEdit: firstEdit + before,
  };
}

function shiftNumbers(
  { packet, offset }: Segment,
  stream: Stream,
  own: EditedStream,
  peer: EditedStream,
): NumberShift[] {
  const { frame, ip } = packet;
  if (ip.protocol !== PROTOCOL.tcp) return [];
  const shifts = [{ at: ip.transportStart + TCP.sequence, ...shiftAt(own, offset) }];
  for (const at of findAcknowledgements(frame, ip.transportStart)) {
    shifts.push({ at, ...shiftAt(peer, (read32(frame, at) - (stream.peer?.origin ?? 0)) | 0) });
  }
  return shifts.filter((shift) => shift.endEdit > shift.firstEdit);
}

function rewritePayload(
  { packet, offset }: Segment,
  own: EditedStream,
  replacements: readonly Replacement[],
): PayloadRewrite | undefined {
  const { frame, ip } = packet;
  const length = payloadLength(packet);
  const [from, to] = [shiftAt(own, offset), shiftAt(own, offset + length)];
  if (!isEditable(packet) || length === 0 || (from.endEdit === to.endEdit && from.fixed === 0)) return undefined;

  const start = payloadStart(frame, ip);
  const inFrame = (streamOffset: number): number => start + Math.min(length, streamOffset - offset);
  const pieces: Uint8Array[] = [];
  let at = inFrame(offset + from.fixed);
  let largestGrowth = 0;
  for (let index = from.endEdit; index < to.endEdit; index++) {
    const edit = own.edits[index - own.firstEdit];
    pieces.push(frame.subarray(at, inFrame(edit.start)));
    largestGrowth += Math.max(0, longestText(replacements[index]) - (inFrame(edit.end) - inFrame(edit.start)));
    at = inFrame(edit.end);
  }
  pieces.push(frame.subarray(at, packet.end));

  const lengthFields = [...enclosingLengthFields(packet), lengthFieldAt(ip)];
  if (ip.protocol === PROTOCOL.udp) lengthFields.push(ip.transportStart + UDP.length);
  return {
    fixed: to.fixed - from.fixed,
    firstEdit: from.endEdit,
    endEdit: to.endEdit,
    start,
    pieces,
    lengthFields,
    largestGrowth,
  };
}
