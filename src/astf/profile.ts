// An ASTF profile that has been read and found valid. Times are in seconds, and all indexes count from 0.
import type { Location, Problem } from '../base/errors.js';
import type { AddressRange } from '../config/shapes/addresses.js';
import type { Role, Script } from '../hosts/script.js';

/** The signal of `exec_template`. Any other is a `set_template`, and is its group. */
export const EXECUTE: number = -1;
export const NO_GROUP: number = 0;

export interface AstfProfile {
  readonly file: string;
  readonly programs: readonly Program[];
  readonly templates: readonly Template[];
  /** By `tg_id`: the group's templates, in profile order. */
  readonly groups: ReadonlyMap<number, readonly Template[]>;
  readonly roundTrip: number;
  readonly rampSeconds: number | undefined;
  /** The files that buffers were read from. */
  readonly bufferFiles: readonly string[];
  /** The settings that are accepted and do nothing. */
  readonly unused: readonly Problem[];
}

export interface Program {
  readonly index: number;
  readonly isTcp: boolean;
  readonly script: Script;
  /** Each command as it was written. The script has one for each. */
  readonly written: readonly { readonly name: string; readonly location: Location }[];
}

export interface Pool extends AddressRange {
  readonly index: number;
  readonly isForClients: boolean;
  /** Each port pair's addresses lie this much above the previous pair's. */
  readonly pairOffset: number;
  /** It is cut among one pair's threads only, and not among all. */
  readonly isCutByPair: boolean;
  readonly location: Location;
}

/** The client or the server of a template. */
export interface Side {
  readonly program: Program;
  readonly role: Role;
  /** Without one, the IP version decides. */
  readonly ttl: number | undefined;
  readonly tos: number;
}

export interface Template {
  readonly index: number;
  /** What tables and reports call it, such as `0:tcp/80`. */
  readonly name: string;
  readonly client: Side;
  readonly server: Side;
  /** The server's port that its clients call. */
  readonly port: number;
  readonly clients: Pool;
  readonly servers: Pool;
  /** It is 0 for a template that is never drawn. */
  readonly cps: number;
  /** It is Infinity for none. */
  readonly limit: number;
  /** The limit is on the connections that are open at once. */
  readonly isContinuous: boolean;
  /** For IPv6: the upper twelve bytes of each address. */
  readonly prefixes: { readonly client: Uint8Array; readonly server: Uint8Array } | undefined;
  readonly group: number;
  readonly rule: Rule;
  readonly location: Location;
}

/** The calls that a template's server takes. The range is of their destinations. */
export interface Rule extends AddressRange {
  readonly port: number;
  readonly map: PayloadMap | undefined;
  readonly location: Location;
}

/** What a client's first bytes must be. The three lists are equally long. */
export interface PayloadMap {
  readonly offsets: readonly number[];
  readonly masks: readonly number[];
  readonly values: readonly number[];
}

/** Returns the words by which messages know a command. */
export function commandPlace(program: number, command: number): string {
  return `program ${program}, command ${command}`;
}
