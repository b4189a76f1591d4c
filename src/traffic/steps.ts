/** The bits of `Steps.flags`. A repeating flow and its conversations end only with the run. */
export const STEP = { fromClient: 1, endsConversation: 2, endsFlow: 4 } as const;

/** What is the same each time that a template's packet, or a stream's, is sent. One column a field. */
export class Steps {
  readonly flags: Uint8Array;

  /** A source that has these columns already may share them. */
  constructor(
    readonly count: number,
    /** An index into the traffic's `origins`. */
    readonly origin: Int32Array = new Int32Array(count),
    /** Within its flow, from 0. */
    readonly conversation: Int32Array = new Int32Array(count),
  ) {
    this.flags = new Uint8Array(count);
  }
}
