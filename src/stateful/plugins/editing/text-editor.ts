import type { Span } from '../../../dissect/streams.js';
import { read32, write32 } from '../../../wire/bytes.js';
import { fold, sumOfWord } from '../../../wire/checksum.js';
import { addToLength } from '../../template/resize.js';
import type { FlowValues, PacketEditor } from '../../template/template.js';
import type { FlowText } from './flow-text.js';

/** How far something moves: by `fixed` bytes, plus the growth of the edits from `firstEdit` up to `endEdit`. */
export interface Shift {
  readonly fixed: number;
  readonly firstEdit: number;
  readonly endEdit: number;
}

export interface NumberShift extends Shift {
  /** The offset of a TCP sequence or acknowledgement number in the frame. */
  readonly at: number;
}

/** Bytes of the frame that stay, and how far they move. Edit `endEdit` follows them, unless they are the last. */
export interface Piece extends Span, Shift {}

function sizeOf({ fixed, firstEdit, endEdit }: Shift, { growth }: FlowText): number {
  return fixed + growth[endEdit] - growth[firstEdit];
}

/** Moves a packet's TCP numbers by what earlier text has grown. */
export class NumberEditor implements PacketEditor {
  readonly changesPayload: boolean = false;
  readonly largestGrowth: number = 0;

  constructor(
    private readonly text: FlowText,
    private readonly numbers: readonly NumberShift[],
    private readonly transportStart: number,
  ) {}

  growth(): number {
    return 0;
  }

  apply(bytes: Uint8Array, base: number, flow: FlowValues): number {
    const { text, numbers } = this;
    text.select(flow);
    for (let index = 0; index < numbers.length; index++) {
      const at = base + numbers[index].at;
      write32(bytes, at, read32(bytes, at) + sizeOf(numbers[index], text));
    }
    return 0;
  }

  patch(view: DataView, base: number, flow: FlowValues): number {
    const { text, numbers } = this;
    text.select(flow);
    let sum = 0;
    for (let index = 0; index < numbers.length; index++) {
      const number = numbers[index];
      const before = view.getInt32(base + number.at);
      const after = (before + sizeOf(number, text)) | 0;
      view.setInt32(base + number.at, after);
      const change = sumOfWord(after) + sumOfWord(~before);
      // A SACK edge may lie at an odd offset, where its bytes count in the other half of each word.
      sum += (number.at - this.transportStart) & 1 ? fold(change << 8) : change;
    }
    return sum;
  }
}

/** Rewrites the text of one packet. It moves the bytes around the text, so what other editors wrote there stays. */
export class TextEditor implements PacketEditor {
  readonly changesPayload: boolean = true;

  constructor(
    private readonly text: FlowText,
    private readonly pieces: readonly Piece[],
    private readonly lengthFields: readonly number[],
    readonly largestGrowth: number,
  ) {}

  growth(flow: FlowValues): number {
    this.text.select(flow);
    return sizeOf(this.pieces[this.pieces.length - 1], this.text);
  }

  apply(bytes: Uint8Array, base: number, flow: FlowValues): number {
    const { text, pieces, lengthFields } = this;
    const growth = this.growth(flow);
    // In these two orders no piece lands on one that has yet to move.
    for (let index = 0; index < pieces.length; index++) this.move(bytes, base, pieces[index], -1);
    for (let index = pieces.length - 1; index >= 0; index--) this.move(bytes, base, pieces[index], 1);
    for (let index = 0; index < pieces.length - 1; index++) {
      const piece = pieces[index];
      text.write(piece.endEdit, bytes, base + piece.end + sizeOf(piece, text), flow);
    }
    for (let index = 0; index < lengthFields.length; index++) addToLength(bytes, base + lengthFields[index], growth);
    return growth;
  }

  private move(bytes: Uint8Array, base: number, piece: Piece, direction: number): void {
    const shift = sizeOf(piece, this.text);
    if (shift * direction > 0 && piece.end > piece.start)
      bytes.copyWithin(base + piece.start + shift, base + piece.start, base + piece.end);
  }
}
