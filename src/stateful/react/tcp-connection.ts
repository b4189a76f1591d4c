import { Connection, type RunningScript } from '../../hosts/connection.js';
import type { Payload } from '../../hosts/payload.js';
import type { Role } from '../../hosts/script.js';
import { NO_TIME } from '../../traffic/connections.js';
import { CLIENT_AT, type FiveTuple, SERVER_AT } from '../../traffic/five-tuple.js';
import type { Memory } from '../../traffic/record-copy.js';
import { CLIENT } from './capture.js';
import { swap } from './frames.js';
import type { FlowRowOwner, Pass, RunningConversation } from './pass.js';
import type { TcpPlan } from './plan.js';

/** A template's TCP conversation in one flow. To the hosts its opener is the client, even if that is the flow's server. */
export class TcpConnection extends Connection implements FlowRowOwner, RunningConversation {
  private payloads: readonly Payload[] | undefined = undefined;

  constructor(
    readonly pass: Pass,
    private readonly plan: TcpPlan,
  ) {
    super();
  }

  get flow(): number {
    return this.pass.drawn.number;
  }

  get slot(): number {
    return this.pass.slot;
  }

  get thread(): number {
    return this.pass.drawn.thread;
  }

  /** A real client may ask for those of another conversation. */
  protected get scripts(): TcpPlan {
    return this.plan;
  }

  roleOf(isClient: boolean): Role {
    return this.scripts.roles[this.sideOf(isClient)];
  }

  stepOf(isClient: boolean): number {
    return this.plan.steps[this.sideOf(isClient)];
  }

  portOf(isClient: boolean): number {
    return this.pass.passes.frames.portOf(this.pass, this.plan.firstStep, this.sideOf(isClient) === CLIENT);
  }

  readTuple(tuple: FiveTuple): void {
    this.pass.passes.frames.readTuple(this.pass, this.plan.firstStep, tuple);
    if (this.plan.opener === CLIENT) return;
    swap(tuple.addresses, CLIENT_AT, SERVER_AT, tuple.addressLength);
    [tuple.clientPort, tuple.serverPort] = [tuple.serverPort, tuple.clientPort];
  }

  writeHeaders(isClient: boolean, to: Memory): number {
    return this.pass.passes.frames.writeHeaders(this.pass, this.plan, this.sideOf(isClient), to);
  }

  override ownPayload(index: number): Payload {
    this.payloads ??= this.pass.passes.frames.ownPayloads(this.pass, this.scripts);
    return this.payloads[index];
  }

  override pauseFactor(): number {
    return this.pass.drawn.stretch;
  }

  override signal(host: RunningScript, value: number, time: number): boolean {
    const signal = this.scripts.signals[value];
    if ('gate' in signal) this.pass.waitAt(signal.gate, time, { fire: () => host.resume() });
    // A host acts half a round trip after an arrival, and a milestone's delays count from the arrival.
    else this.pass.reach(signal.reaches, time - host.role.delay);
    return 'gate' in signal;
  }

  override received(bytes: number): void {
    this.pass.passes.tally.deliver(this.pass.drawn.template, bytes);
  }

  override sending(row: number, isRetransmission: boolean): void {
    const { passes } = this.pass;
    passes.claimRow(row, this.pass);
    if (isRetransmission) passes.tally.retransmit();
  }

  cutOff(): void {
    this.pass.passes.feed.cutOff(this);
  }

  ended(): void {
    const { pass, plan, failure } = this;
    if (!failure) pass.reach(plan.ended, pass.passes.clock.now);
    pass.fallSilent();
    pass.end({
      conversation: plan.index,
      outcome: failure ?? 'completed',
      isEstablished: this.connectedAt !== undefined,
      retransmitted: this.retransmitted,
      timeouts: this.timeouts,
      connectTime: this.secondsUntil(this.connectedAt),
      firstByte: this.secondsUntil(this.firstByteAt),
      completionTime: failure ? NO_TIME : this.secondsUntil(this.finishedAt),
    });
  }

  private sideOf(isClient: boolean): number {
    return isClient ? this.plan.opener : 1 - this.plan.opener;
  }
}
