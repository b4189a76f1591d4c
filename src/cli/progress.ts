import { counted, rounded, scaled } from '../base/wording.js';
import type { Progress } from '../run/options/run-options.js';
import type { Terminal } from './terminal.js';

const QUIET_MS = 1000;

/** Shows progress on the status line once the run has taken a second. `now` is in milliseconds, and `verb` says what happens to the traffic. */
export function progressPrinter(
  terminal: Terminal,
  now: () => number = Date.now,
  verb = 'simulated',
): (progress: Progress) => void {
  const start = now();
  return ({ seconds, packets, bytes, expectedPackets }: Progress): void => {
    const fraction = Math.min(1, packets / Math.max(1, expectedPackets));
    const elapsed = now() - start;
    if (elapsed < QUIET_MS) return;
    const percent = expectedPackets > 0 ? `${Math.floor(100 * fraction)}%  ` : '';
    const left = percent && fraction > 0 ? `, ${timeText((elapsed / 1000) * (1 / fraction - 1))} left` : '';
    terminal.showStatus(
      `${percent}${rounded(seconds)} s ${verb}, ${counted(packets, 'packet')}, ${scaled(bytes, 'B')}${left}`,
    );
  };
}

function timeText(seconds: number): string {
  if (seconds < 100) return `${Math.ceil(seconds)} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${rounded(seconds / 3600)} h`;
}
