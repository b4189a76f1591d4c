import { describeProblem, type Notice, type Notify } from './errors.js';

/** Keeps a run's notices, and passes each on once. A file that serves several templates would repeat its own. */
export class NoticeLog {
  readonly notices: Notice[] = [];
  private readonly seen: Set<string> = new Set();

  constructor(private readonly onNotice: Notify | undefined) {}

  readonly notify: Notify = (notice: Notice): void => {
    const text = describeProblem(notice);
    if (this.seen.has(text)) return;
    this.seen.add(text);
    this.notices.push(notice);
    this.onNotice?.(notice);
  };
}
