import type { Terminal } from './terminal.js';

const QUIET_MS = 1000;
const REDRAW_MS = 100;

/** Shows progress in the words of `textOf`, on a terminal and once the work has taken a second. */
export function statusLine<Progress>(
  terminal: Terminal,
  textOf: (progress: Progress) => string,
): (progress: Progress) => void {
  let due = Date.now() + QUIET_MS;
  return (progress) => {
    if (!terminal.isInteractive || Date.now() < due) return;
    due = Date.now() + REDRAW_MS;
    terminal.showStatus(textOf(progress));
  };
}
