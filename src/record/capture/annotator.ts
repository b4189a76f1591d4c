import { largestOf } from '../../base/numbers.js';
import { printable, shortened } from '../../base/wording.js';
import { commentOverhead, type PcapngWriter } from '../../capture/pcapng-writer.js';
import type { Batch } from '../../traffic/batch.js';
import type { Traffic } from '../../traffic/traffic.js';
import { LONGEST_FLOW_ID, writeFlowId } from '../tables/numbers.js';

const START = 'flow=';
/** An option's length has 16 bits. */
const LONGEST_NAME = 4096;

/** `--annotate`: gives each pcapng packet the comment "flow=ID template=NAME". */
export class Annotator {
  /** The most bytes that a comment adds to a record. */
  readonly longestComment: number;
  private readonly endings: readonly Uint8Array[];
  private readonly text: Uint8Array;

  constructor(
    private readonly traffic: Traffic,
    private readonly writer: PcapngWriter,
  ) {
    this.endings = traffic.origins.map(({ name }) =>
      Buffer.from(` template=${shortened(printable(name), LONGEST_NAME)}`),
    );
    this.text = new Uint8Array(START.length + LONGEST_FLOW_ID + largestOf(this.endings, (ending) => ending.length));
    this.text.set(Buffer.from(START));
    this.longestComment = commentOverhead(this.text.length);
  }

  /** Extends the finished record at `at`, and returns its new length. */
  annotate(view: DataView, at: number, batch: Batch, row: number): number {
    const ending = this.endings[this.traffic.steps.origin[batch.step[row]]];
    const idEnd = writeFlowId(this.text, START.length, batch.thread[row], batch.flow[row]);
    this.text.set(ending, idEnd);
    return this.writer.addComment(view, at, this.text, idEnd + ending.length);
  }
}
