// All that is worked out beforehand for the templates that hosts run.
import { BpSimError, type Notify } from '../../base/errors.js';
import { largestOf } from '../../base/numbers.js';
import { STEP, Steps } from '../../traffic/steps.js';
import { TAG_LENGTH } from '../../wire/ethernet.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { longestFrame } from '../frames/frame-builder.js';
import type { PreparedProfile } from '../frames/prepared-profile.js';
import { SessionNotices } from '../template/load-templates.js';
import type { Template } from '../template/template.js';
import { type BySide, bySide, Capture, type Path } from './capture.js';
import { type Dialogue, type Milestone, Order } from './order.js';
import { type DatagramDialogue, readDatagrams } from './read-datagrams.js';
import { readTcp, type TcpDialogue } from './read-tcp.js';
import { type Scripts, writeScripts } from './scripts.js';

/** A connection gives up after so many seconds without progress. */
const DEFAULT_TIMEOUT: number = 30;
/** Without a handshake the round trip is unknown, and so captured gaps are kept whole. */
const UNKNOWN_PATH: Path = { answerDelay: 0, legs: [0, 0] };

interface ConversationPlan {
  /** Within its template. */
  readonly index: number;
  /** The packet that shows its addresses and ports. */
  readonly firstStep: number;
  readonly started: Milestone | undefined;
}

export interface TcpPlan extends ConversationPlan, Scripts {
  readonly kind: 'tcp';
  readonly opener: number;
  /** The step of each side's rows. Its packet is the model of the side's headers, unless the capture has none. */
  readonly steps: BySide<number>;
  readonly ended: Milestone | undefined;
}

export interface DatagramPlan extends ConversationPlan {
  readonly kind: 'datagrams';
  readonly dialogue: DatagramDialogue;
}

export interface TemplatePlan {
  readonly conversations: readonly (TcpPlan | DatagramPlan)[];
  readonly order: Order;
  readonly timeout: number;
}

/** A profile with templates that hosts run. */
export interface ReactingProfile {
  readonly prepared: PreparedProfile;
  /** By template. A replayed one has none. */
  readonly plans: readonly (TemplatePlan | undefined)[];
  /** Those of the replay, and then one for each side of a TCP conversation that the capture never shows. */
  readonly steps: Steps;
  /** For each of those further steps: the packet whose direction it reverses. */
  readonly mirrored: readonly number[];
  readonly longestFrame: number;
}

/** Refuses the templates that cannot become scripts, all together. `replayed` are the steps of the replay. */
export function planHosts(
  prepared: PreparedProfile,
  replayed: Steps,
  mtu: number | undefined,
  notify: Notify,
): ReactingProfile {
  const planner = new Planner(prepared, mtu);
  const sessionNotices = new SessionNotices();
  const faults: BpSimError[] = [];
  const plans = prepared.templates.map((template) => {
    const { reacts, session } = template.spec;
    try {
      return reacts ? planner.plan(template, session ? sessionNotices.notify : notify) : undefined;
    } catch (error) {
      if (!(error instanceof BpSimError)) throw error;
      if (!faults.some(({ message }) => message === error.message)) faults.push(error);
      return undefined;
    }
  });
  sessionNotices.passOn(notify);
  if (faults.length > 0)
    throw new BpSimError(
      'template',
      faults.flatMap(({ problems }) => problems),
    );
  const steps = stepsOf(replayed, plans, planner.mirrored);
  return {
    prepared,
    plans,
    steps,
    mirrored: planner.mirrored,
    longestFrame: Math.max(longestFrame(prepared), planner.longestFrame),
  };
}

class Planner {
  /** For each step that is added: the step whose direction it reverses. */
  readonly mirrored: number[] = [];
  longestFrame: number = 0;

  constructor(
    private readonly prepared: PreparedProfile,
    private readonly mtu: number | undefined,
  ) {}

  plan(template: Template, notify: Notify): TemplatePlan {
    const capture = new Capture(this.prepared, template, notify);
    const overTcp = capture.conversations.map((packets) =>
      packets[0].ip.protocol === PROTOCOL.tcp ? readTcp(capture, packets, this.mtu) : undefined,
    );
    const path = capture.statedPath ?? overTcp.find((each) => each?.hasHandshake)?.path ?? UNKNOWN_PATH;
    const dialogues = overTcp.map(
      (each, index): Dialogue => each ?? readDatagrams(capture, capture.conversations[index], path),
    );
    const order = new Order(capture, dialogues);
    const keys = template.spec.tcp ?? {};
    const timeout = keys.timeout ?? DEFAULT_TIMEOUT;
    const conversations = dialogues.map((dialogue, index): TcpPlan | DatagramPlan => {
      const firstStep = capture.conversations[index][0].step;
      const common = { index, firstStep, started: order.milestoneOf('started', dialogue) };
      if (dialogue.kind === 'datagrams') return { kind: dialogue.kind, ...common, dialogue };
      const scripts = writeScripts(dialogue, order, keys, timeout);
      const headers = largestOf(dialogue.sides, ({ model }) => model?.ip.transportStart ?? 0);
      this.longestFrame = Math.max(this.longestFrame, TAG_LENGTH + headers + scripts.longestSegment);
      const ended = order.milestoneOf('ended', dialogue);
      return {
        kind: dialogue.kind,
        ...common,
        ...scripts,
        opener: dialogue.opener,
        steps: this.stepsOfSides(dialogue),
        ended,
      };
    });
    return { conversations, order, timeout };
  }

  private stepsOfSides({ sides }: TcpDialogue): BySide<number> {
    const { count } = this.prepared.packets;
    return bySide(
      (side) => sides[side].model?.step ?? count + this.mirrored.push(sides[1 - side].model?.step ?? 0) - 1,
    );
  }
}

/** Adds the mirrored steps. Those of hosts keep only their direction, since none is known beforehand to end a flow. */
function stepsOf(replayed: Steps, plans: ReactingProfile['plans'], mirrored: readonly number[]): Steps {
  const steps = new Steps(replayed.count + mirrored.length);
  for (let step = 0; step < steps.count; step++) {
    const isMirrored = step >= replayed.count;
    const model = isMirrored ? mirrored[step - replayed.count] : step;
    const origin = replayed.origin[model];
    const flags = replayed.flags[model] ^ (isMirrored ? STEP.fromClient : 0);
    steps.origin[step] = origin;
    steps.conversation[step] = replayed.conversation[model];
    steps.flags[step] = plans[origin] ? flags & STEP.fromClient : flags;
  }
  return steps;
}
