// A port as clients know it: its owner, its profiles, their states, and the events that tell of them.
import { grouped } from '../base/wording.js';
import { LINE_RATE } from '../streams/schedule/rates.js';
import { EVENT, type Events, type EventType } from './events.js';
import { SERVER_LIMITS } from './limits.js';
import { refuseCall } from './rpc/errors.js';
import type { Card } from './traffic/cards.js';
import type { FrameJob } from './traffic/frame-job.js';
import type { CheckedStream } from './traffic/start-plan.js';
import type { StreamJob } from './traffic/stream-job.js';

export const DEFAULT_PROFILE: string = '_';
export const ALL_PROFILES: string = '*';

/** A port has the first of these that any of its profiles has. */
const PROFILE_STATES = ['TX', 'PAUSE', 'STREAMS', 'IDLE'] as const;
export type ProfileState = (typeof PROFILE_STATES)[number];
export const AT_REST: readonly ProfileState[] = ['IDLE', 'STREAMS'];
const RUNNING: readonly ProfileState[] = ['TX', 'PAUSE'];

export interface StoredStream extends CheckedStream {
  /** The stream as it came. */
  readonly json: string;
  /** The bytes with which it counts towards the server's limit. */
  readonly weight: number;
}

export interface Owner {
  readonly user: string;
  readonly session: number;
  readonly handler: string;
}

export class Profile {
  state: ProfileState = 'IDLE';
  readonly streams: Map<number, StoredStream> = new Map();
  /** It has one while it is `TX` or `PAUSE`. */
  job: StreamJob | undefined = undefined;

  constructor(
    readonly id: string,
    readonly lane: number,
  ) {}

  stream(id: number): StoredStream {
    return this.streams.get(id) ?? refuseCall(`stream ${id} does not exist in profile_id(${this.id})`);
  }

  /** The unmatched quote is TRex's, and scripts match on the text. */
  require(command: string, states: readonly ProfileState[]): this {
    if (states.includes(this.state)) return this;
    return refuseCall(`${cannotExecute(command)} '${this.state} on profile_id(${this.id}).`);
  }

  /** Gives the job of a profile that is in one of these states, which are among `RUNNING`. */
  jobFor(command: string, states: readonly ProfileState[] = RUNNING): StreamJob {
    return this.require(command, states).job as StreamJob;
  }
}

function cannotExecute(command: string): string {
  return `command '${command}' cannot be executed on current state:`;
}

export class Port {
  state: ProfileState | 'PCAP_TX' = 'IDLE';
  owner: Owner | undefined = undefined;
  readonly profiles: Map<string, Profile> = new Map();
  /** It has one while it is `PCAP_TX`. */
  replay: FrameJob | undefined = undefined;
  readonly replayLane: number;
  /** These four are only stored, and change nothing in the traffic. */
  isInService: boolean = false;
  isFiltered: boolean = false;
  isPromiscuous: boolean = false;
  isMulticast: boolean = false;

  constructor(
    readonly card: Card,
    private readonly events: Events,
  ) {
    this.replayLane = card.firstLane + 1;
    this.profiles.set(DEFAULT_PROFILE, this.profileOrNew(DEFAULT_PROFILE));
  }

  get id(): number {
    return this.card.port;
  }

  get isSending(): boolean {
    return this.state === 'TX' || this.state === 'PCAP_TX';
  }

  get takesAll(): boolean {
    return this.isInService || this.isFiltered;
  }

  /** Gives the attributes that both the status and a link's event have. */
  attributes(): object {
    return {
      ...{ speed: LINE_RATE / 1e9, link: { up: this.card.isUp }, fc: { mode: 0 }, vxlan_fs: [] },
      ...{ promiscuous: { enabled: this.isPromiscuous }, multicast: { enabled: this.isMulticast } },
      rx_filter_mode: this.takesAll ? 'all' : 'hw',
    };
  }

  setLink(isEnabled: boolean, hasCarrier: boolean): void {
    const { card } = this;
    const wasUp = card.isUp;
    card.isEnabled = isEnabled;
    card.hasCarrier = hasCarrier;
    if (card.isUp !== wasUp) this.send(EVENT.linkChanged, { attr: this.attributes() });
  }

  profile(id: string): Profile {
    return this.profiles.get(id) ?? refuseCall(`profile_id ${id} does not exists`);
  }

  /** A new profile is not yet among the port's. */
  profileOrNew(id: string): Profile {
    const { size } = this.profiles;
    if (size === SERVER_LIMITS.profilesOfPort && !this.profiles.has(id))
      refuseCall(`the port has ${grouped(size)} profiles, which is the limit; use one of their ids again`);
    return this.profiles.get(id) ?? new Profile(id, this.replayLane + 1 + size);
  }

  requireRest(command: string): void {
    if (this.state !== 'IDLE' && this.state !== 'STREAMS') this.refuse(command);
  }

  refuse(command: string): never {
    return refuseCall(`${cannotExecute(command)} '${this.state}'`);
  }

  /** Gives a profile its new state, and sends its event and then the port's. */
  change(profile: Profile, state: ProfileState, event?: EventType): void {
    profile.state = state;
    if (!RUNNING.includes(state)) profile.job = undefined;
    if (event !== undefined) this.events.send(event, { port_id: this.id, profile_id: profile.id });
    this.workOutState(event === EVENT.profileFinished);
  }

  startReplay(job: FrameJob): void {
    this.replay = job;
    this.state = 'PCAP_TX';
    this.send(EVENT.portStarted);
  }

  /** The port is then `STREAMS`, even without any, until its state is next worked out. */
  endReplay(event: EventType): void {
    this.replay = undefined;
    this.state = 'STREAMS';
    this.send(event);
  }

  workOutState(hasFinished: boolean = false): void {
    const before = this.state;
    if (before === 'PCAP_TX') return;
    let first = PROFILE_STATES.length - 1;
    for (const { state } of this.profiles.values()) first = Math.min(first, PROFILE_STATES.indexOf(state));
    const state = PROFILE_STATES[first];
    this.state = state;
    if (state === before) return;
    if (state === 'TX') this.send(before === 'PAUSE' ? EVENT.portResumed : EVENT.portStarted);
    else if (state === 'PAUSE') this.send(EVENT.portPaused);
    else if (RUNNING.includes(before)) this.send(hasFinished ? EVENT.portFinished : EVENT.portStopped);
  }

  send(event: EventType, data: object = {}): void {
    this.events.send(event, { port_id: this.id, ...data });
  }
}
