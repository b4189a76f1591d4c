import { counted, rounded, scaled } from '../base/wording.js';
import type { Progress } from '../run/options/run-options.js';
import type { Terminal } from './terminal.js';

const QUIET_MS: number = 1000;
const REDRAW_MS: number = 100;

/** Puts progress into words. `elapsed` is the time that the work has taken so far, in seconds. */
type Wording<State> = (state: State, elapsed: number) => string;

/** Shows progress in the words of `textOf`, on a terminal and once the work has taken a second. */
export function statusLine<State>(terminal: Terminal, textOf: Wording<State>): (state: State) => void {
  const start = Date.now();
  let due = start + QUIET_MS;
  return (state) => {
    if (!terminal.isInteractive) return;
    const now = Date.now();
    if (now < due) return;
    due = now + REDRAW_MS;
    terminal.showStatus(textOf(state, (now - start) / 1000));
  };
}

/** Words the progress of work on traffic. `verb` says what happens to the traffic, such as "simulated". */
export function trafficProgress(verb: string): Wording<Progress> {
  return ({ seconds, packets, bytes, expectedPackets }, elapsed) => {
    const fraction = Math.min(1, packets / Math.max(1, expectedPackets));
    const percent = expectedPackets > 0 ? `${Math.floor(100 * fraction)}%  ` : '';
    const left = percent && fraction > 0 ? `, ${timeText(elapsed * (1 / fraction - 1))} left` : '';
    return `${percent}${rounded(seconds)} s ${verb}, ${counted(packets, 'packet')}, ${scaled(bytes, 'B')}${left}`;
  };
}

function timeText(seconds: number): string {
  if (seconds < 100) return `${Math.ceil(seconds)} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${rounded(seconds / 3600)} h`;
}
