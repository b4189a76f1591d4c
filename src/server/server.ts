// Joins the sockets, the methods and the engine, from the first request to the end.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Notice, Notify } from '../base/errors.js';
import { shortened } from '../base/wording.js';
import type { Outputs } from './captures/outputs.js';
import { Engine } from './engine.js';
import { EVENT, Events } from './events.js';
import { SERVER_LIMITS } from './limits.js';
import { CAPTURE_METHODS } from './methods/captures.js';
import { COUNTER_METHODS } from './methods/counters.js';
import { PORT_METHODS } from './methods/ports.js';
import { OPEN_METHODS, SESSION_METHODS } from './methods/session.js';
import { STREAM_METHODS } from './methods/streams.js';
import { TRAFFIC_METHODS } from './methods/traffic.js';
import { refuseCall } from './rpc/errors.js';
import { detached } from './rpc/json.js';
import { answerMessage, type BoundMethod, type Dispatcher } from './rpc/messages.js';
import type { Responder } from './rpc/sockets.js';
import { type Method, type ServerSettings, ServerState } from './state.js';
import type { Medium } from './traffic/medium.js';

/** After event 100 the server answers for this long, so that clients can fetch it. */
const FAREWELL_MILLISECONDS: number = 250;
const LONGEST_WARNING: number = 2000;

/** These need TRex's own network stack, or its tagged packet groups. */
const UNSUPPORTED: readonly string[] = [
  ...['conf_ipv6', 'conf_ns_batch', 'start_capture_port', 'set_capture_port_bpf', 'enable_tpg', 'disable_tpg'],
  ...['get_tpg_state', 'update_tpg_tags', 'clear_updated', 'get_tpg_tags', 'get_tpg_stats', 'clear_tpg_stats'],
  ...['get_tpg_tx_stats', 'clear_tpg_tx_stats', 'get_tpg_unknown_tags', 'clear_tpg_unknown_tags'],
];

const METHODS: ReadonlyMap<string, Method> = new Map<string, Method>([
  ...[
    OPEN_METHODS,
    SESSION_METHODS,
    PORT_METHODS,
    STREAM_METHODS,
    TRAFFIC_METHODS,
    COUNTER_METHODS,
    CAPTURE_METHODS,
  ].flatMap((table) => Object.entries(table)),
  ...UNSUPPORTED.map((name): [string, Method] => [name, () => refuseCall(`bp-sim does not support ${name}`)]),
  ['get_supported_cmds', () => [...METHODS.keys()]],
]);

export interface ServerParts extends Omit<ServerSettings, 'shutDown'> {
  readonly medium: Medium;
  readonly outputs: Outputs;
  /** Tells clients that events wait. */
  nudge(): void;
}

/** A TRex server without its sockets. It takes messages, and gives replies. */
export class Server implements Responder, Dispatcher {
  /** This settles when the server has told its clients that it ends, and they have had time to hear it. */
  readonly ended: Promise<void>;
  private readonly state: ServerState;
  private readonly warnings: Set<string> = new Set();
  private readonly onNotice: Notify;
  private onEnded: (() => void) | undefined;

  constructor({ medium, outputs, nudge, notify, ...settings }: ServerParts) {
    this.onNotice = notify;
    this.ended = new Promise((resolve) => {
      this.onEnded = resolve;
    });
    const events = new Events(nudge);
    const engine = new Engine(medium, outputs, events, notify);
    this.state = new ServerState(engine, events, { ...settings, notify: this.remark, shutDown: this.shutDown });
  }

  answer(frames: readonly Buffer[]): Promise<Buffer> {
    return this.state.engine.atOneMoment(() => answerMessage(frames, this));
  }

  replied(): void {
    this.state.engine.replied();
  }

  methodNamed(name: string): BoundMethod | undefined {
    const { state } = this;
    const method = METHODS.get(name);
    if (!method || Object.hasOwn(OPEN_METHODS, name)) return method && ((params) => method(params, state));
    return (params) => {
      if (params.get('api_h').text() !== state.apiToken)
        refuseCall('api_h is not that of this server, which may have been started anew; connect again');
      return method(params, state);
    };
  }

  onFault(error: unknown): void {
    const message = `a request met a bug in bp-sim; please report it: ${error instanceof Error ? error.stack : error}`;
    this.remark({ level: 'warning', message });
  }

  readonly shutDown = (cause: string): void => {
    const { onEnded } = this;
    if (!onEnded) return;
    this.onEnded = undefined;
    this.state.events.send(EVENT.serverEnding, { cause });
    void sleep(FAREWELL_MILLISECONDS).then(onEnded);
  };

  /** Lets no more time pass. */
  close(): void {
    this.state.engine.close();
  }

  /** Passes on a notice that a request has caused. Each is told once, and clients cannot fill the log with them. */
  private readonly remark = ({ level, message }: Notice): void => {
    const { warnings } = this;
    const text = detached(shortened(message, LONGEST_WARNING));
    // Thousands of streams have the same flaw.
    const gist = text.replace(/^stream .*?: /, '');
    if (warnings.has(gist) || warnings.size === SERVER_LIMITS.warnings) return;
    warnings.add(gist);
    this.onNotice({ level, message: text });
    if (warnings.size === SERVER_LIMITS.warnings)
      this.onNotice({ level: 'note', message: `that makes ${warnings.size} warnings, and further ones are left out` });
  };
}
