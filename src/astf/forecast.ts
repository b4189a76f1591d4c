// About what a run will send, for `check`, the size of outputs and the loads of a search. Only the run knows exactly.
import { largestOf, sumOf } from '../base/numbers.js';
import { type Action, Interpreter, STAGE } from '../hosts/interpreter.js';
import { IPV4 } from '../wire/ipv4.js';
import { IPV6 } from '../wire/ipv6.js';
import { TCP } from '../wire/tcp.js';
import { UDP } from '../wire/udp.js';
import type { PortLink } from './addresses.js';
import { type AstfProfile, EXECUTE, NO_GROUP, type Side, type Template } from './profile.js';
import { firstBytesOf, type Services } from './services.js';
import { FIRST_TICK, LEAST_RAMP_TICKS, type StartPlan } from './starts.js';

/** A program is followed through so many sends and waits. It may have no end. */
const MOST_ACTIONS: number = 100_000;
/** Connections that start connections are followed through so many generations. */
const GENERATIONS: number = 4;
/** A tick may fall on the stop, and a product may miss a whole number by this much. */
const ROUNDING: number = 1e-9;
const TIMESTAMPS_LENGTH: number = 12;
/** Each side of a TCP connection sends about so many segments to open and close it. */
const CONTROL_SEGMENTS = { client: 3, server: 2 } as const;
/** Opening and closing take so many round trips. */
const CONTROL_ROUND_TRIPS: number = 2;

/** What one side of a connection sends. Bytes are those of whole frames, without FCS. */
export interface SideEstimate {
  readonly packets: number;
  readonly bytes: number;
  readonly payload: number;
}

/** One connection of a template. */
export interface Estimate {
  /** The client and the server. */
  readonly sides: readonly [SideEstimate, SideEstimate];
  readonly seconds: number;
  /** By group: how many connections its client starts. */
  readonly children: ReadonlyMap<number, number>;
  /** A program went on for longer than it was followed, so all amounts are too low. */
  readonly isPartial: boolean;
  /** A program that loops without sending or waiting, and the command that it was stopped at. */
  readonly loop: { readonly side: Side; readonly at: number } | undefined;
}

/** What a side's peer and path allow it. */
interface Bounds {
  /** The most payload in a packet, and in a round trip. */
  readonly segment: number;
  readonly window: number;
  /** The bytes or datagrams that will come, and the payload that it can send before the peer resets. */
  readonly supply: number;
  readonly room: number;
}

const UNBOUNDED: Bounds = {
  segment: Number.POSITIVE_INFINITY,
  window: Number.POSITIVE_INFINITY,
  supply: Number.POSITIVE_INFINITY,
  room: Number.POSITIVE_INFINITY,
};

/** Gives the time for which a client waits when it starts a connection of this group. */
type ChildSeconds = (group: number) => number;

/** Runs one side's script without a peer, as if all that it waits for came within a round trip. */
class Rehearsal extends Interpreter {
  payload: number = 0;
  packets: number = 0;
  /** The bytes or datagrams that it waits for. */
  awaited: number = 0;
  seconds: number = 0;
  actions: number = 0;
  loops: boolean = false;
  readonly children: Map<number, number> = new Map();
  private group: number = NO_GROUP;
  private isBlocking: boolean = true;

  constructor(
    readonly side: Side,
    private readonly bounds: Bounds,
    private readonly childSeconds: ChildSeconds,
  ) {
    super(side.role);
    this.run();
  }

  /** Returns this, or a new rehearsal if this has gone beyond the bounds. */
  within(bounds: Partial<Bounds>): Rehearsal {
    const tighter = { ...this.bounds, ...bounds };
    return this.awaited > tighter.supply || this.payload > tighter.room
      ? new Rehearsal(this.side, tighter, this.childSeconds)
      : this;
  }

  /** Returns about how much its peer can send before this one resets. */
  roomForPeer({ bounds }: Rehearsal): number {
    if (this.role.script.commands.at(-1)?.name !== 'reset') return Number.POSITIVE_INFINITY;
    return this.awaited + bounds.window * (1 + (this.seconds && this.seconds / (2 * this.role.delay)));
  }

  protected act(action: Action): boolean {
    const roundTrip = 2 * this.role.delay;
    const { segment, window, supply, room } = this.bounds;
    if (action.name === 'send' && typeof action.payload !== 'number') {
      const length = Math.min(action.payload.length, room - this.payload);
      const rounds = length / window;
      this.payload += length;
      this.packets += Math.max(1, Math.ceil(length / segment));
      this.spend(roundTrip * (this.isBlocking ? Math.ceil(rounds) : rounds));
    } else if (action.name === 'receive' && action.amount > 0) {
      this.awaited += action.amount;
      this.spend(this.role.tcp ? 0 : roundTrip);
    } else if (action.name === 'pause' && action.seconds > 0) this.spend(action.seconds);
    else if (action.name === 'pauseRandomly' && action.most > 0) this.spend((action.least + action.most) / 2);
    else if (action.name === 'setBlocking') this.isBlocking = action.isBlocking;
    else if (action.name === 'signal') this.signal(action.value);
    if (action.name === 'leave' || this.awaited > supply || this.payload >= room) this.finish();
    return true;
  }

  protected finish(): void {
    this.stage = STAGE.left;
  }

  protected giveUpLoop(): void {
    this.loops = true;
    this.finish();
  }

  protected now(): number {
    return FIRST_TICK + this.seconds;
  }

  protected sentSoFar(): number {
    return this.actions;
  }

  private signal(value: number): void {
    if (value !== EXECUTE) this.group = value;
    if (value !== EXECUTE || this.group === NO_GROUP) return;
    this.children.set(this.group, (this.children.get(this.group) ?? 0) + 1);
    this.spend(this.childSeconds(this.group));
  }

  private spend(seconds: number): void {
    this.seconds += seconds;
    if (++this.actions === MOST_ACTIONS) this.finish();
  }
}

/** Returns an estimate for each template, with the server that its first call would find. */
export function estimateConnections(profile: AstfProfile, services: Services, links: readonly PortLink[]): Estimate[] {
  const { templates, groups, roundTrip } = profile;
  const estimate = (template: Template, childSeconds: ChildSeconds): Estimate => {
    const { program } = template.client;
    const serving = services.find(program.isTcp, template.port, template.servers.first, firstBytesOf(program));
    const ipLength = template.prefixes ? IPV6.headerLength : IPV4.headerLength;
    return estimateOf(template, (serving ?? template).server, links[0].headerLength + ipLength, childSeconds);
  };
  // How long a child lasts is known only after a first pass, and it decides how many a timed loop starts.
  const first = templates.map((template) => estimate(template, () => roundTrip));
  const meanSeconds = (group: number): number => {
    const members = groups.get(group) ?? [];
    return sumOf(members, ({ index }) => first[index].seconds / members.length);
  };
  return first.map((each, index) => (each.children.size > 0 ? estimate(templates[index], meanSeconds) : each));
}

function estimateOf({ client }: Template, server: Side, outerLength: number, childSeconds: ChildSeconds): Estimate {
  const roundTrip = 2 * client.role.delay;
  const { isTcp } = client.program;
  const optionsLength = client.role.tcp?.timestamps && server.role.tcp?.timestamps ? TIMESTAMPS_LENGTH : 0;
  const rehearse = (side: Side, peer: Side): Rehearsal => {
    const [own, peers] = [side.role.tcp, peer.role.tcp];
    if (!own || !peers) return new Rehearsal(side, UNBOUNDED, childSeconds);
    const window = Math.min(own.sendBuffer, peers.receiveBuffer);
    const segment = Math.min(Math.min(own.mss, peers.mss) - optionsLength, window);
    return new Rehearsal(side, { ...UNBOUNDED, segment, window }, childSeconds);
  };
  const amountOf = ({ payload, packets }: Rehearsal): number => (isTcp ? payload : packets);
  const [caller, answerer] = [rehearse(client, server), rehearse(server, client)];
  const serving = answerer.within({ supply: amountOf(caller), room: caller.roomForPeer(answerer) });
  // A UDP server that has ended starts anew for the next datagram.
  const serverPasses = isTcp ? 1 : Math.ceil(caller.packets / Math.max(1, serving.awaited));
  const calling = caller.within({ supply: serverPasses * amountOf(serving), room: serving.roomForPeer(caller) });
  const both = [calling, serving];
  const headersLength = outerLength + (isTcp ? TCP.headerLength + optionsLength : UDP.headerLength);
  const sideOf = (own: Rehearsal, peer: Rehearsal, control: number, passes: number): SideEstimate => {
    const packets = passes * own.packets + (isTcp ? control + Math.floor(peer.packets / 2) : 0);
    return { packets, bytes: packets * headersLength + passes * own.payload, payload: passes * own.payload };
  };
  const looping = both.find(({ loops }) => loops);
  return {
    sides: [
      sideOf(calling, serving, CONTROL_SEGMENTS.client, 1),
      sideOf(serving, calling, CONTROL_SEGMENTS.server, serverPasses),
    ],
    seconds: Math.max(calling.seconds, serving.seconds) + (isTcp ? CONTROL_ROUND_TRIPS * roundTrip : 0),
    children: calling.children,
    isPartial: both.some(({ actions }) => actions === MOST_ACTIONS),
    loop: looping && { side: looping.side, at: looping.at },
  };
}

/** Adds, to the connections that ticks start of each template, those that `exec_template` starts. */
function withChildren({ groups }: AstfProfile, estimates: readonly Estimate[], ticked: readonly number[]): number[] {
  const all = [...ticked];
  for (let generation = 0, parents = ticked; generation < GENERATIONS; generation++) {
    const born = ticked.map(() => 0);
    for (const [parent, { children }] of estimates.entries()) {
      for (const [group, count] of children) {
        const members = groups.get(group) ?? [];
        for (const { index } of members) born[index] += (parents[parent] * count) / members.length;
      }
    }
    for (const [index, count] of born.entries()) all[index] += count;
    parents = born;
  }
  return all;
}

/** Returns the connections a second that the profile asks of each template, before any limit or ramp. */
export function ratesOf(profile: AstfProfile, estimates: readonly Estimate[], multiplier: number): number[] {
  const ticked = profile.templates.map(({ cps, limit }) => (limit === 0 ? 0 : cps * multiplier));
  return withChildren(profile, estimates, ticked);
}

/** What the threads that are run will do. */
export interface Forecast {
  /** By template: how many connections start, and how many whole ones their packets amount to, which `--nc` lowers. */
  readonly started: readonly number[];
  readonly sent: readonly number[];
  readonly packets: number;
  /** The most connections that are open at once. */
  readonly open: number;
  /** For how many seconds ticks come, and when the last packet is sent. */
  readonly window: number;
  readonly end: number;
}

/** `share` is the part of the threads that are run. */
export function forecastRun(
  profile: AstfProfile,
  estimates: readonly Estimate[],
  starts: StartPlan,
  cutsOff: boolean,
  share: number,
): Forecast {
  const { templates } = profile;
  const window = Math.max(0, starts.stop - FIRST_TICK);
  const ticks = starts.stop < FIRST_TICK ? 0 : ticksIn(starts);
  const allCps = sumOf(templates, ({ cps }) => cps);
  const drawn = templates.map(({ cps }) => (ticks * cps) / allCps);
  const ticked = templates.map(({ index, limit, isContinuous }) => {
    const turns = isContinuous && limit > 0 ? Math.max(1, Math.ceil(window / estimates[index].seconds) || 1) : 1;
    return share * Math.min(drawn[index], limit * turns);
  });
  const started = withChildren(profile, estimates, ticked);
  // A limit ends a template's starts early.
  const startsFor = (index: number): number =>
    ticked[index] > 0 ? (window * ticked[index]) / share / drawn[index] : window;
  const sent = started.map(
    (count, index) => count * (cutsOff ? Math.min(1, window / estimates[index].seconds || 1) : 1),
  );
  const end = largestOf(estimates.entries(), ([index, { seconds }]) =>
    started[index] > 0 ? startsFor(index) + seconds : 0,
  );
  return {
    started,
    sent,
    packets: sumOf(estimates.entries(), ([index, { sides }]) => sent[index] * (sides[0].packets + sides[1].packets)),
    open: sumOf(estimates.entries(), ([index, { seconds, children }]) => {
      // A client waits for its child, so it has at most one open.
      const family = children.size > 0 ? 2 : 1;
      return family * ticked[index] * Math.min(1, seconds / startsFor(index) || 0);
    }),
    window,
    end: FIRST_TICK + (cutsOff ? Math.min(end, window) : end),
  };
}

function ticksIn({ rate, threads, stop, rampSeconds: ramp }: StartPlan): number {
  if (ramp === undefined) return threads * (Math.floor(((stop - FIRST_TICK) * rate) / threads + ROUNDING) + 1);
  let ticks = threads / 2;
  for (let second = 0; second < Math.min(ramp, stop); second++) {
    const length = (second + 1 === ramp ? stop : Math.min(stop, second + 1)) - Math.max(second, FIRST_TICK);
    ticks += (length * Math.max(rate * (second + 1), threads * LEAST_RAMP_TICKS)) / ramp;
  }
  return ticks;
}
