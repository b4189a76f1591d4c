import type { Command } from 'commander';
import type { Terminal } from './terminal.js';

/** `bp-sim NAME ...`. */
export interface Subcommand {
  readonly name: string;
  /** Adds the description, the arguments and the flags. */
  declare(command: Command): Command;
  /** Returns the exit code. */
  run(command: Command, terminal: Terminal): Promise<number>;
}
