// What a host does. Templates and ASTF programs both become scripts. Times are in seconds.
import type { TcpSettings } from '../tcp/settings.js';
import type { Payload } from './payload.js';

/** A script has this many variables, and as many clocks. Variables start at 0, and clocks at the time 0. */
export const SCRIPT_VARIABLES: number = 5;

/** Over TCP this queues bytes, and over UDP it sends one datagram. */
export interface Send {
  readonly name: 'send';
  /** A number names one of the connection's own payloads. */
  readonly payload: Payload | number;
  /** The next send goes on in the same segment. Otherwise this one ends its segment, with PSH. */
  readonly continues?: boolean;
}

export type Comparison = 'lt' | 'le' | 'eq' | 'ne' | 'ge' | 'gt';

/** A jump goes on at its own index plus its `offset`. */
export type Command =
  | Send
  /** Waits until `amount` bytes or datagrams are counted, and takes them off the count. `clears` drops the rest too. */
  | { readonly name: 'receive'; readonly amount: number; readonly clears?: boolean }
  /** Waits for all bytes up to the end of one of the peer's `sends`, by its index there, however long they are in this flow. */
  | { readonly name: 'expect'; readonly send: number }
  /** Waits until this end is established. */
  | { readonly name: 'connect' }
  /** Waits until the peer has acknowledged all that was queued. */
  | { readonly name: 'flush' }
  /** A blocking send ends with a flush. Any other waits only while the send buffer is full. */
  | { readonly name: 'setBlocking'; readonly isBlocking: boolean }
  | { readonly name: 'awaitFin' }
  /** Sends a FIN behind the queued bytes, and goes on. */
  | { readonly name: 'close' }
  /** Sends a RST and ends the script. That is no failure, for either end. */
  | { readonly name: 'reset' }
  /**
   * Ends the script without a FIN of its own, once all is acknowledged, and without waiting for the peer's. The host still
   * acknowledges, and a RST is no failure from here on. As a client's first command, it sends a single SYN.
   */
  | { readonly name: 'leave' }
  /** As a server's first command, these answer a SYN with a RST, or not at all. The connection has then completed. */
  | { readonly name: 'refuse' | 'ignore' }
  | { readonly name: 'pause'; readonly seconds: number }
  | { readonly name: 'pauseRandomly'; readonly least: number; readonly most: number }
  /** Sets a datagram host's idle limit, and restarts its idle time. */
  | { readonly name: 'limitIdle'; readonly seconds: number; readonly onlyReceivingCounts: boolean }
  /** Variables are unsigned, have 64 bits, and wrap. */
  | { readonly name: 'setVariable' | 'addToVariable'; readonly id: number; readonly value: bigint }
  /** Subtracts 1, and jumps unless that leaves 0. */
  | { readonly name: 'countDown'; readonly id: number; readonly offset: number }
  | { readonly name: 'jump'; readonly offset: number }
  | {
      readonly name: 'jumpIf';
      readonly id: number;
      readonly is: Comparison;
      readonly value: bigint;
      readonly offset: number;
    }
  | { readonly name: 'setClock'; readonly id: number }
  | { readonly name: 'addToClock'; readonly id: number; readonly seconds: number }
  /** Jumps while 0 ≤ now − clock < seconds. */
  | { readonly name: 'jumpWithin'; readonly id: number; readonly seconds: number; readonly offset: number }
  /** Calls the connection's `signal`, which may make the script wait. */
  | { readonly name: 'signal'; readonly value: number };

/** A TCP host that runs past the last command closes, and has ended when both FINs are through. A datagram host just ends. */
export class Script {
  /** In written order. */
  readonly sends: readonly Send[];
  /** It sends before it waits for any bytes. */
  readonly speaksFirst: boolean;
  /** By command: how many of the peer's sends it has waited for until then. A script with `expect` has no jumps. */
  readonly expectedBefore: readonly number[];

  constructor(readonly commands: readonly Command[]) {
    this.sends = commands.filter((command): command is Send => command.name === 'send');
    this.speaksFirst = commands.find(({ name }) => ['send', 'receive', 'expect'].includes(name))?.name === 'send';
    let expected = 0;
    this.expectedBefore = commands.map((command) => {
      const before = expected;
      if (command.name === 'expect') expected = Math.max(expected, command.send + 1);
      return before;
    });
  }
}

/** One side of a conversation, which all its connections share. */
export interface Role {
  readonly script: Script;
  /** It is absent for UDP. */
  readonly tcp?: TcpSettings;
  /** From a packet's arrival until the host acts on it: half the round trip. */
  readonly delay: number;
  /** The connection gives up after this long without progress. A pause at either end is progress. */
  readonly timeout: number;
  /** What TCP delivers is compared with the `sends` of the peer's script, which must then run each at most once, in order. */
  readonly compares?: boolean;
  /** Sends are blocking until the script says otherwise. */
  readonly startsBlocking?: boolean;
  /** A datagram host ends when it has been idle for this long. */
  readonly idleLimit?: number;
  /** A TCP server only shakes hands in this role. Its real one is asked for when the first bytes arrive. */
  readonly awaitsBytes?: boolean;
}
