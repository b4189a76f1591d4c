// All that the methods work on, and the parameters that most of them share.
import { randomBytes } from 'node:crypto';
import type { Notify } from '../base/errors.js';
import { StreamBatch } from '../streams/frames/stream-batch.js';
import type { Engine } from './engine.js';
import type { Events } from './events.js';
import { DEFAULT_PROFILE, type Port } from './port.js';
import { refuseCall } from './rpc/errors.js';
import type { Parameter } from './rpc/json.js';

/** A program has at most 64 variables, and may need each one's earlier value too. */
const MOST_WORDS: number = 128;
const TOKEN_BYTES: number = 6;

/** Gives a method's result, for which undefined means `{}`. A method that throws must have changed nothing. */
export type Method = (params: Parameter, server: ServerState) => unknown;
export type MethodTable = Readonly<Record<string, Method>>;

export interface ServerSettings {
  /** The real path of the only folder that `push_remote` reads. */
  readonly files: string;
  readonly seed: number;
  readonly notify: Notify;
  /** Begins to end the server. */
  shutDown(cause: string): void;
}

export class ServerState {
  readonly apiToken: string = randomBytes(TOKEN_BYTES).toString('hex');
  /** `set_global_cfg` stores these, and they have no effect. */
  globalSettings: Readonly<Record<string, number | boolean>> = {
    sched_max_stretch: 0,
    process_at_cp: false,
    do_mbuf_cache: false,
  };
  /** These count the streams of all ports. */
  streamCount: number = 0;
  streamBytes: number = 0;
  /** The mean of a random length, by the count of lengths. Thousands of streams may ask for the same. */
  readonly meanDraws: Map<number, number> = new Map();
  readonly row: StreamBatch = new StreamBatch(MOST_WORDS);
  private handlers: number = 0;

  constructor(
    readonly engine: Engine,
    readonly events: Events,
    readonly settings: ServerSettings,
  ) {}

  newHandler(): string {
    return `${randomBytes(TOKEN_BYTES).toString('hex')}${++this.handlers}`;
  }

  portAt(number: Parameter): Port {
    const { ports } = this.engine;
    const id = number.integer();
    return ports[id] ?? refuseCall(`there is no port ${id}; the ports are 0 to ${ports.length - 1}`);
  }

  port(params: Parameter): Port {
    return this.portAt(params.get('port_id'));
  }

  /** Gives the port of a call that must have its handler. */
  ownedPort(params: Parameter): Port {
    const port = this.port(params);
    const handler = params.get('handler').text();
    if (!port.owner) refuseCall('please acquire the port before modifying port state');
    if (port.owner.handler !== handler) refuseCall('port is not owned by you or your current executing session');
    return port;
  }
}

export function profileIdOf(params: Parameter): string {
  return params.find('profile_id')?.name() ?? DEFAULT_PROFILE;
}
