// Runs a script. What a command does to a connection is left to the host.
import type { Timer } from '../net/clock.js';
import { type Command, type Comparison, type Role, SCRIPT_VARIABLES } from './script.js';

/** A script that runs so many commands without sending or waiting is in a loop. */
export const MOST_IDLE_COMMANDS: number = 10_000_000;
/** A sum of pauses may miss the time that it stands for by this much, in seconds. */
export const PAUSE_ROUNDING: number = 1e-9;
const VARIABLE_BITS: number = 64;

/**
 * A script is `unchosen` while a server awaits the bytes that choose it. It is `running` also while a command waits for
 * the peer, `sending` while a send holds it up, and `sleeping` in a pause or a signal. It then is `closing` or has `left`.
 */
export const STAGE = { unchosen: 0, running: 1, sending: 2, sleeping: 3, closing: 4, left: 5 } as const;

const COMPARISONS: Readonly<Record<Comparison, (variable: bigint, value: bigint) => boolean>> = {
  lt: (variable, value) => variable < value,
  le: (variable, value) => variable <= value,
  eq: (variable, value) => variable === value,
  ne: (variable, value) => variable !== value,
  ge: (variable, value) => variable >= value,
  gt: (variable, value) => variable > value,
};

/** Most scripts use none of these, so they are made at first use. */
class Locals {
  readonly variables: bigint[] = new Array(SCRIPT_VARIABLES).fill(0n);
  readonly clocks: number[] = new Array(SCRIPT_VARIABLES).fill(0);
  draws: number = 0;
}

/** The commands that need no connection. */
type Arithmetic = Extract<Command, { id: number } | { name: 'jump' }>;
/** All others. */
export type Action = Exclude<Command, Arithmetic>;

export abstract class Interpreter {
  at: number = 0;
  stage: number = STAGE.running;
  private locals: Locals | undefined = undefined;

  constructor(public role: Role) {}

  /** Does an action, and gives false if it must be tried again later. */
  protected abstract act(action: Action): boolean;
  /** The script has run past its last command. */
  protected abstract finish(): void;
  protected abstract giveUpLoop(): void;
  protected abstract now(): number;
  /** Returns a number that grows with all that the script sends. */
  protected abstract sentSoFar(): number;

  /** Goes on until the script waits or ends. */
  protected run(): void {
    const { commands } = this.role.script;
    let sent = this.sentSoFar();
    for (let idle = 0; this.stage === STAGE.running; idle++) {
      const sentBefore = sent;
      sent = this.sentSoFar();
      if (sent !== sentBefore) idle = 0;
      if (idle === MOST_IDLE_COMMANDS) this.giveUpLoop();
      else if (this.at >= commands.length) this.finish();
      else if (!this.execute(commands[this.at])) return;
    }
  }

  /** Starts a script from its first command, with new variables. */
  protected load(role: Role): void {
    this.role = role;
    this.at = 0;
    this.stage = STAGE.running;
    this.locals = undefined;
  }

  /** Returns how many random numbers the script has drawn before this one. */
  protected countDraw(): number {
    this.locals ??= new Locals();
    return this.locals.draws++;
  }

  private execute(command: Command): boolean {
    if (isArithmetic(command)) {
      this.at += this.compute(command);
      return true;
    }
    const isDone = this.act(command);
    if (isDone) this.at++;
    return isDone;
  }

  /** Returns how far on the next command is. */
  private compute(command: Arithmetic): number {
    if (command.name === 'jump') return command.offset;
    this.locals ??= new Locals();
    const { variables, clocks } = this.locals;
    const { id } = command;
    switch (command.name) {
      case 'setVariable':
      case 'addToVariable': {
        const base = command.name === 'setVariable' ? 0n : variables[id];
        variables[id] = BigInt.asUintN(VARIABLE_BITS, base + command.value);
        return 1;
      }
      case 'countDown':
        variables[id] = BigInt.asUintN(VARIABLE_BITS, variables[id] - 1n);
        return variables[id] === 0n ? 1 : command.offset;
      case 'jumpIf':
        return COMPARISONS[command.is](variables[id], command.value) ? command.offset : 1;
      case 'setClock':
        clocks[id] = this.now();
        return 1;
      case 'addToClock':
        clocks[id] += command.seconds;
        return 1;
      case 'jumpWithin': {
        const elapsed = this.now() - clocks[id] + PAUSE_ROUNDING;
        return elapsed >= 0 && elapsed < command.seconds ? command.offset : 1;
      }
    }
  }
}

function isArithmetic(command: Command): command is Arithmetic {
  return 'id' in command || command.name === 'jump';
}

/** Ends a sleep at a host's time. */
export class Waking implements Timer {
  constructor(
    private readonly sleeper: { wake(waking: Waking): void },
    readonly time: number,
  ) {}

  fire(): void {
    this.sleeper.wake(this);
  }
}
