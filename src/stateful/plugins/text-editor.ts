import { read32, write32 } from '../../wire/bytes.js';
import { addToLength } from '../template/resize.js';
import type { FlowValues, PacketEditor } from '../template/template.js';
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

export interface PayloadRewrite extends Shift {
  readonly start: number;
  /** The captured bytes before, between and behind the edits. */
  readonly pieces: readonly Uint8Array[];
  readonly lengthFields: readonly number[];
  readonly largestGrowth: number;
}

/** Rewrites the text of one packet, and moves its TCP numbers by what earlier text has grown. */
export class TextEditor implements PacketEditor {
  readonly changesPayload: boolean;
  readonly largestGrowth: number;

  constructor(
    private readonly text: FlowText,
    private readonly numbers: readonly NumberShift[],
    private readonly payload: PayloadRewrite | undefined,
  ) {
    this.changesPayload = payload !== undefined;
    this.largestGrowth = payload?.largestGrowth ?? 0;
  }

  growth(flow: FlowValues): number {
    if (!this.payload) return 0;
    this.text.select(flow);
    return this.sizeOf(this.payload);
  }

  apply(bytes: Uint8Array, base: number, flow: FlowValues): number {
    const { text, payload } = this;
    text.select(flow);
    for (const number of this.numbers)
      write32(bytes, base + number.at, read32(bytes, base + number.at) + this.sizeOf(number));
    if (!payload) return 0;
    let at = base + payload.start;
    for (let index = 0; index < payload.pieces.length; index++) {
      if (index > 0) at = text.write(payload.firstEdit + index - 1, bytes, at, flow);
      bytes.set(payload.pieces[index], at);
      at += payload.pieces[index].length;
    }
    const growth = this.sizeOf(payload);
    for (const field of payload.lengthFields) addToLength(bytes, base + field, growth);
    return growth;
  }

  private sizeOf({ fixed, firstEdit, endEdit }: Shift): number {
    return fixed + this.text.growth[endEdit] - this.text.growth[firstEdit];
  }
}
