import type { Writable } from 'node:stream';
import { describeProblem, type Notice, type Problem } from '../base/errors.js';
import { hex, printable } from '../base/wording.js';
import { streamDestination } from '../files/destination.js';
import { Channel } from '../record/sink.js';
import { isTerminal } from '../record/tables/table-style.js';

/** All that the command touches outside the file system, so that tests can call it as a function. */
export interface Environment {
  readonly stdout: Writable;
  readonly stderr: Writable;
  readonly variables: Readonly<Record<string, string | undefined>>;
  /** When this is aborted, the work ends at once and leaves every file as it was. */
  readonly signal?: AbortSignal;
  /**
   * After this call, the first of these signals aborts only the AbortSignal that is returned. The command then winds down
   * in order, and chooses its exit code. Another one, a second or more later, aborts `signal` and ends the process.
   */
  readonly windDownOn?: (signals: readonly NodeJS.Signals[]) => AbortSignal;
  /** Called before a simulation that is long enough for the process to be tuned for it. */
  readonly tune?: (hasDevice?: boolean, reacts?: boolean) => void;
}

const COLOURS = { error: 31, warning: 33, note: 36 } as const;
const ERASE_LINE = '\r\x1b[K';

/** Prints results, messages and a status line. Users' text never reaches the terminal as control codes. */
export class Terminal {
  private hasStatus = false;

  constructor(readonly environment: Environment) {}

  /** Whether stderr is a terminal that can redraw a line. */
  get isInteractive(): boolean {
    return isTerminal(this.environment.stderr) && this.environment.variables.TERM !== 'dumb';
  }

  /** Settles once the lines are written, or their reader has gone. */
  async print(lines: readonly string[], stream: Writable = this.environment.stdout): Promise<void> {
    this.clearStatus();
    const destination = streamDestination(stream);
    await new Channel(destination).finish(`${lines.map(printable).join('\n')}\n`);
    destination.commit();
  }

  /** With escapes for all but plain ASCII, so that it is the same JSON after the terminal's own escaping. */
  printJson(value: unknown): Promise<void> {
    const text = JSON.stringify(value, null, 2).replace(
      /[^\n -~]/g,
      (character) => `\\u${hex(character.charCodeAt(0), 4)}`,
    );
    return this.print(text.split('\n'));
  }

  readonly notify = (notice: Notice): void => this.say(notice.level, notice);

  say(level: keyof typeof COLOURS, problem: Problem): void {
    const isColoured = this.isInteractive && !this.environment.variables.NO_COLOR;
    const label = isColoured ? `\x1b[1;${COLOURS[level]}m${level}:\x1b[0m` : `${level}:`;
    this.clearStatus();
    this.environment.stderr.write(`${label} ${printable(describeProblem(problem))}\n`);
  }

  showStatus(text: string): void {
    const { stderr } = this.environment;
    const width = 'columns' in stderr && typeof stderr.columns === 'number' && stderr.columns > 0 ? stderr.columns : 80;
    stderr.write(`${ERASE_LINE}${text.slice(0, width - 1)}`);
    this.hasStatus = true;
  }

  clearStatus(): void {
    if (this.hasStatus) this.environment.stderr.write(ERASE_LINE);
    this.hasStatus = false;
  }
}
