// Turns edits to streams into edits to packets. An edit that spans segments goes whole into the first of them.

import { countWhile } from '../../../base/numbers.js';
import { payloadLength, type Span } from '../../../dissect/streams.js';
import { read32 } from '../../../wire/bytes.js';
import { lengthFieldAt } from '../../../wire/ip.js';
import { PROTOCOL } from '../../../wire/ip-layout.js';
import { findAcknowledgements, TCP } from '../../../wire/tcp.js';
import { payloadStart } from '../../../wire/transport.js';
import { UDP } from '../../../wire/udp.js';
import { enclosingLengthFields } from '../../template/resize.js';
import { editInPlace, editLast } from './editor-chain.js';
import { FlowText, longestText, type Notation, type Replacement } from './flow-text.js';
import { isEditable, type Segment, type Stream } from './streams.js';
import { NumberEditor, type NumberShift, type Piece, type Shift, TextEditor } from './text-editor.js';
import type { TextField } from './text-fields.js';

/** Offsets count in the stream. */
export interface TextEdit extends Span {
  readonly by: TextField;
}

/** A number in a stream that grows as the bytes in `counted` do, such as a Content-Length. */
export interface LengthField extends Span {
  readonly notation: Notation;
  readonly value: number;
  readonly counted: Span;
}

export type StreamEdit = TextEdit | LengthField;

/** One stream's edits in order, and the index of its first among all the template's. */
interface EditedStream {
  readonly edits: readonly StreamEdit[];
  readonly firstEdit: number;
}

const UNEDITED: EditedStream = { edits: [], firstEdit: 0 };

/** Gives an editor to every packet that the edits change or move. Each stream's are in order, and do not overlap. */
export function editPackets(byStream: ReadonlyMap<Stream, readonly StreamEdit[]>): void {
  const replacements: Replacement[] = [];
  const edited = new Map<Stream | undefined, EditedStream>();
  for (const [stream, edits] of byStream) {
    const editedStream = { edits, firstEdit: replacements.length };
    edited.set(stream, editedStream);
    for (const edit of edits) replacements.push(toReplacement(edit, editedStream));
  }

  const text = new FlowText(replacements);
  const affected = [...byStream.keys()].flatMap((stream) => (stream.peer ? [stream, stream.peer] : [stream]));
  for (const stream of new Set(affected)) {
    const own = edited.get(stream) ?? UNEDITED;
    for (const segment of stream.segments) {
      const { packet } = segment;
      const numbers = shiftNumbers(segment, stream, own, edited.get(stream.peer) ?? UNEDITED);
      if (numbers.length > 0) editInPlace(packet, new NumberEditor(text, numbers, packet.ip.transportStart));
      const editor = textEditorFor(segment, own, replacements, text);
      if (editor) editLast(packet, editor);
    }
  }
}

/** The most bytes that an edit writes in any flow. */
export function longestOf(edit: StreamEdit): number {
  return longestText(toReplacement(edit, UNEDITED));
}

function toReplacement(edit: StreamEdit, stream: EditedStream): Replacement {
  const length = edit.end - edit.start;
  if ('by' in edit) return { length, by: edit.by };
  const { notation, value, counted } = edit;
  const [firstEdit, endEdit] = [shiftAt(stream, counted.start).endEdit, shiftAt(stream, counted.end).endEdit];
  return { length, by: { notation, value, firstEdit, endEdit } };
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

function textEditorFor(
  { packet, offset }: Segment,
  own: EditedStream,
  replacements: readonly Replacement[],
  text: FlowText,
): TextEditor | undefined {
  const { frame, ip } = packet;
  const length = payloadLength(packet);
  const [from, to] = [shiftAt(own, offset), shiftAt(own, offset + length)];
  if (!isEditable(packet) || length === 0 || (from.endEdit === to.endEdit && from.fixed === 0)) return undefined;

  const inFrame = (streamOffset: number): number => payloadStart(frame, ip) + Math.min(length, streamOffset - offset);
  const firstEdit = from.endEdit;
  const pieces: Piece[] = [];
  let start = inFrame(offset + from.fixed);
  let largestGrowth = 0;
  for (let endEdit = firstEdit; endEdit < to.endEdit; endEdit++) {
    const edit = own.edits[endEdit - own.firstEdit];
    pieces.push({ start, end: inFrame(edit.start), fixed: 0 - from.fixed, firstEdit, endEdit });
    largestGrowth += Math.max(0, longestText(replacements[endEdit]) - (inFrame(edit.end) - inFrame(edit.start)));
    start = inFrame(edit.end);
  }
  pieces.push({ start, end: packet.end, fixed: to.fixed - from.fixed, firstEdit, endEdit: to.endEdit });

  const lengthFields = [...enclosingLengthFields(packet), lengthFieldAt(ip)];
  if (ip.protocol === PROTOCOL.udp) lengthFields.push(ip.transportStart + UDP.length);
  return new TextEditor(text, pieces, lengthFields, largestGrowth);
}
