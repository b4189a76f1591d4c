import type { Command } from 'commander';
import type { Terminal } from './terminal.js';

export const EXIT = { success: 0, different: 1, trouble: 2 } as const;

/** `bp-sim NAME ...`. */
export interface Subcommand {
  readonly name: string;
  /** Adds the description, the arguments and the flags. */
  declare(command: Command): Command;
  /** Returns the exit code. */
  run(command: Command, terminal: Terminal): Promise<number>;
}
