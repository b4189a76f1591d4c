/** The bits of `Steps.flags`. A repeating flow and its conversations end only with the run. */
export const STEP = { fromClient: 1, endsConversation: 2, endsFlow: 4 } as const;

/** What is the same each time that a template's packet, or a stream's, is sent. One column a field. */
export class Steps {
  /** An index into the traffic's `origins`. */
  readonly origin: Int32Array;
  /** Within its flow, from 0. */
  readonly conversation: Int32Array;
  readonly flags: Uint8Array;

  constructor(readonly count: number) {
    this.origin = new Int32Array(count);
    this.conversation = new Int32Array(count);
    this.flags = new Uint8Array(count);
  }
}
