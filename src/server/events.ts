import { SERVER_LIMITS } from './limits.js';

export const EVENT = {
  portStarted: 0,
  portStopped: 1,
  portPaused: 2,
  portResumed: 3,
  portFinished: 4,
  acquired: 5,
  released: 6,
  jobFailed: 7,
  linkChanged: 8,
  profileStarted: 10,
  profileStopped: 11,
  profilePaused: 12,
  profileResumed: 13,
  profileFinished: 14,
  serverEnding: 100,
} as const;

export type EventType = (typeof EVENT)[keyof typeof EVENT];

interface ServerEvent {
  readonly type: EventType;
  readonly data: object;
}

interface Queue {
  readonly events: ServerEvent[];
  /** The `seq` of its first event. */
  readonly first: number;
  /** This is on the wall clock, in milliseconds. */
  readonly readAt: number;
}

/** The events that wait for each client's session. */
export class Events {
  /** The queue that was read longest ago comes first. */
  private readonly queues: Map<number, Queue> = new Map();

  constructor(readonly nudge: () => void) {}

  send(type: EventType, data: object): void {
    const event = { type, data };
    this.dropUnread();
    for (const [session, { events }] of this.queues)
      if (events.push(event) === SERVER_LIMITS.sessionEvents) this.queues.delete(session);
    this.nudge();
  }

  /** Gives the session a queue, unless it has one. A client must not be refused, so the stalest queue makes room. */
  subscribe(session: number, first: number = 0): void {
    if (this.queues.has(session)) return;
    const [stalest] = this.queues.keys();
    if (this.queues.size === SERVER_LIMITS.sessions) this.queues.delete(stalest);
    this.queues.set(session, { events: [], first, readAt: performance.now() });
  }

  /** Empties the session's queue, and gives its events as the client expects them. */
  take(session: number): object[] {
    this.dropUnread();
    const { events = [], first = 0 } = this.queues.get(session) ?? {};
    this.queues.delete(session);
    this.subscribe(session, first + events.length);
    return events.map((event, index) => ({ name: 'trex-event', ...event, seq: first + index }));
  }

  private dropUnread(): void {
    const oldest = performance.now() - SERVER_LIMITS.sessionMilliseconds;
    for (const [session, { readAt }] of this.queues) {
      if (readAt > oldest) return;
      this.queues.delete(session);
    }
  }
}
