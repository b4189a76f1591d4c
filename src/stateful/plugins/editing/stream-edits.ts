import { findStreams, type Span } from '../../../dissect/streams.js';
import type { Draft } from '../../template/template.js';
import { editPackets, type LengthField, type StreamEdit, type TextEdit } from './packet-edits.js';
import { makeRoom } from './room.js';
import { findOverlap, type Stream } from './streams.js';

interface Gathered {
  edits: TextEdit[];
  /** By their start, since more than one reader of a protocol may name the same. */
  readonly lengths: Map<number, LengthField>;
}

/** Gathers the edits to a template's streams from all who make any, and then applies them together. */
export class StreamEdits {
  private found: readonly Stream[] | undefined = undefined;
  private readonly gathered: Map<Stream, Gathered> = new Map();

  constructor(private readonly draft: Draft) {}

  get streams(): readonly Stream[] {
    this.found ??= findStreams(this.draft.packets);
    return this.found;
  }

  /** Of edits that overlap, the one that starts first counts, or else the one that was added first. */
  add(stream: Stream, edit: TextEdit): void {
    this.of(stream).edits.push(edit);
  }

  /** Makes a length follow the edits in what it counts. Without any it stays as it is. */
  follow(stream: Stream, lengths: Iterable<LengthField>): void {
    for (const length of lengths) this.of(stream).lengths.set(length.start, length);
  }

  /** Withdraws the edits that overlap any of these spans, which are in order and apart, and returns them. */
  withdraw(stream: Stream, spans: readonly Span[]): TextEdit[] {
    const own = this.of(stream);
    const withdrawn = own.edits.filter((edit) => findOverlap(spans, edit));
    own.edits = own.edits.filter((edit) => !findOverlap(spans, edit));
    return withdrawn;
  }

  /** Gives the packets their editors. Call it once, last. With `mtu`, segments that could outgrow it are split. */
  apply(mtu: number | undefined): void {
    const byStream = new Map<Stream, StreamEdit[]>();
    for (const [stream, gathered] of this.gathered) {
      const edits = withoutOverlaps(gathered.edits);
      const lengths = [...gathered.lengths.values()].filter(
        (length) => findOverlap(edits, length.counted) && !findOverlap(edits, length),
      );
      if (edits.length > 0) byStream.set(stream, withoutOverlaps([...edits, ...lengths]));
    }
    if (mtu !== undefined) makeRoom(this.draft, byStream, mtu);
    if (byStream.size > 0) editPackets(byStream);
  }

  private of(stream: Stream): Gathered {
    const own = this.gathered.get(stream) ?? { edits: [], lengths: new Map() };
    this.gathered.set(stream, own);
    return own;
  }
}

/** In order. Of spans that overlap, the one that starts first stays. */
export function withoutOverlaps<T extends Span>(spans: readonly T[]): T[] {
  const kept: T[] = [];
  for (const span of spans.toSorted((a, b) => a.start - b.start))
    if (kept.length === 0 || kept[kept.length - 1].end <= span.start) kept.push(span);
  return kept;
}
