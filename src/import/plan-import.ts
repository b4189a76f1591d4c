// From a surveyed capture to its templates and profile, wherever those will go.
import type { Notice, Notify } from '../base/errors.js';
import { sumOf } from '../base/numbers.js';
import { counted, grouped } from '../base/wording.js';
import type { ImportPlan, Source } from './plans/import-plan.js';
import { planPlain } from './plans/plain-plan.js';
import { planSessions, planWhole } from './plans/session-plan.js';
import { planForTrex } from './plans/trex-plan.js';
import { type Linker, type Part, TrexLinker } from './survey/linker.js';
import { PlainLinker } from './survey/plain-linker.js';
import { SessionLinker } from './survey/session-linker.js';
import { type Jump, SECONDS_A_DAY, Survey } from './survey/survey.js';

export type ImportStyle = 'sessions' | 'whole' | 'forTrex' | 'plain';

interface Style {
  readonly linker: new () => Linker;
  /** Whether the rates leave out the jumps in the capture's time. */
  readonly skipsJumps: boolean;
  plan(found: readonly Part[], source: Source): ImportPlan;
}

const STYLES: Readonly<Record<ImportStyle, Style>> = {
  sessions: { linker: SessionLinker, skipsJumps: true, plan: planSessions },
  whole: { linker: SessionLinker, skipsJumps: false, plan: planWhole },
  forTrex: { linker: TrexLinker, skipsJumps: true, plan: planForTrex },
  plain: { linker: PlainLinker, skipsJumps: false, plan: planPlain },
};

export interface PlannedImport extends ImportPlan {
  readonly kept: readonly Part[];
  /** Those that `top` left out. */
  readonly dropped: ReadonlySet<Part>;
  /** A warning that does not hold for a run whose hosts react. */
  readonly lackOfHandshakes: Notice | undefined;
}

export function startSurvey(capture: string, style: ImportStyle): Survey {
  return new Survey(capture, new STYLES[style].linker());
}

/** The survey has seen every packet. */
export function planImport(survey: Survey, style: ImportStyle, top: number | undefined, notify: Notify): PlannedImport {
  const capture = survey.file;
  const warning = (message: string): Notice => ({ level: 'warning', message, location: { file: capture } });
  survey.finish();
  const { span, busySpan, jumps } = survey.times.measure();
  const { skipsJumps, plan } = STYLES[style];
  if (jumps.length > 0) notify(warning(describeJumps(jumps, skipsJumps)));

  let dropped: ReadonlySet<Part> = new Set();
  const choose = (parts: readonly Part[]): Part[] => {
    if (top !== undefined) dropped = new Set(parts.toSorted((a, b) => b.bytes - a.bytes).slice(top));
    return parts.filter((part) => !dropped.has(part));
  };
  const planned = plan(survey.parts, { capture, span, period: skipsJumps ? busySpan : span, choose, notify });
  const kept = planned.files.flatMap(({ parts }) => parts);
  const lacking = kept.filter((part) => part.lacksHandshake);
  const lackOfHandshakes = lacking.length > 0 ? warning(describeLackOfHandshakes(lacking, kept.length)) : undefined;
  return { ...planned, kept, dropped, lackOfHandshakes };
}

function describeJumps(jumps: readonly Jump[], areSkipped: boolean): string {
  const days = counted(Math.round(sumOf(jumps, ({ seconds }) => seconds) / SECONDS_A_DAY), 'day');
  const where = `${jumps.length > 1 ? `in ${counted(jumps.length, 'step')}, first ` : ''}at packet ${jumps[0].packet}`;
  const effect = areSkipped
    ? 'the rates leave that time out, but a template that spans it keeps the gap'
    : 'the profile keeps that time, so import one side of it (editcap -r) unless you mean to';
  return `time jumps by ${days} ${where}, as when a clock is set or captures are joined; ${effect}`;
}

function describeLackOfHandshakes(lacking: readonly Part[], all: number): string {
  const [verb, object] = lacking.length === 1 ? ['has', 'it'] : ['have', 'them'];
  const found = `${grouped(lacking.length)} of ${counted(all, 'session')} ${verb} TCP without a handshake, first from packet ${lacking[0].first.begin}`;
  return `${found}, so a firewall or an IDS may ignore ${object}; a run with --react gives ${object} a handshake`;
}
