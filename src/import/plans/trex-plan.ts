import { BpSimError, type Problem } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { sumOf } from '../../base/numbers.js';
import { counted, grouped, listed } from '../../base/wording.js';
import { DOUBTFUL_FAULTS, FAULTS, TREX_LIMITS } from '../../stateful/trex/template-check.js';
import type { Part } from '../survey/linker.js';
import {
  APART_ON_EACH_PAIR,
  describePart,
  durationOf,
  endsOf,
  entryText,
  fileForEach,
  type ImportPlan,
  type LeftOut,
  onceIn,
  profileText,
  requireAtMost,
  type Source,
} from './import-plan.js';

const NAMED_IN_WARNING = 5;
const NAMED_IN_PROFILE = 10_000;
const BESIDE_IPV4 = 'IPv6 beside IPv4, since its --ipv6 holds for a whole run; import the IPv6 packets by themselves';
/** TRex requires these, although `cap_ipg` overrides the first two. */
const REQUIRED_KEYS: readonly string[] = ['ipg: 10000', 'rtt: 10000', 'w: 1'];

/** `--for-trex`: a template for each conversation that TRex 3.08 loads. */
export function planForTrex(found: readonly Part[], source: Source): ImportPlan {
  const hasIpv4 = found.some((part) => !faultOf(part) && !isIpv6(part));
  const reasonOf = (part: Part): string | undefined =>
    faultOf(part) ?? (hasIpv4 && isIpv6(part) ? BESIDE_IPV4 : undefined);
  const leftOut = found.flatMap((part): LeftOut | LeftOut[] => {
    const reason = reasonOf(part);
    return reason ? { conversation: endsOf(part), packets: part.packets, reason } : [];
  });
  const location = { file: source.capture };
  const omissions = describeLeftOut(leftOut).map((message): Problem => ({ message, location }));
  if (leftOut.length === found.length) {
    const message = 'found no conversation that a real TRex loads; import it without --for-trex to run it here';
    throw new BpSimError('template', [...omissions, { message, location }]);
  }
  for (const omission of omissions) source.notify({ level: 'warning', ...omission });

  const kept = source.choose(found.filter((part) => !reasonOf(part)));
  requireAtMost(LIMITS.importTrexTemplates, kept, 'conversation', source);
  const controls = new Set(kept.flatMap(({ plugin }) => plugin?.toUpperCase() ?? []));
  if (controls.size > 0) {
    const message = `TRex's plugins fit only its own captures, so the conversations of ${listed([...controls], 'and')} are written apart, and will not match what they announce`;
    source.notify({ level: 'warning', message, location });
  }

  const files = fileForEach(kept, source.capture);
  const duration = durationOf(source);
  const remarks = [
    `For TRex 3.08${hasIpv4 ? '' : ', with --ipv6'}. As it stands, a run replays each conversation once.`,
    'Use -m to multiply the rates and -d to run for longer. After an edit, ask "bp-sim check --for-trex".',
    ...leftOut.slice(0, NAMED_IN_PROFILE).map(({ conversation, reason }) => `Left out ${conversation}: ${reason}.`),
    ...(leftOut.length > NAMED_IN_PROFILE ? [`Left out ${grouped(leftOut.length - NAMED_IN_PROFILE)} more.`] : []),
  ];
  const entries = files.map(({ name, parts }) =>
    entryText(describePart(parts[0]), name, [`cps: ${onceIn(duration)}`, ...REQUIRED_KEYS]),
  );
  const outline = { remarks, keys: [`duration: ${duration}`], poolKeys: [APART_ON_EACH_PAIR], entries };
  return { files, profile: profileText(source, outline), leftOut, needsIpv6: !hasIpv4 };
}

function isIpv6({ first }: Part): boolean {
  return first.first.host.includes(':');
}

function faultOf({ fault, packets }: Part): string | undefined {
  return fault ?? (packets > TREX_LIMITS.packets ? FAULTS.packets : undefined);
}

/** A message for each reason. */
function describeLeftOut(leftOut: readonly LeftOut[]): string[] {
  return [...new Set(leftOut.map(({ reason }) => reason))].map((reason) => {
    const alike = leftOut.filter((each) => each.reason === reason);
    const names = alike.slice(0, NAMED_IN_WARNING).map(({ conversation }) => conversation);
    if (alike.length > names.length) names.push(`${grouped(alike.length - names.length)} more`);
    const packets = counted(
      sumOf(alike, (each) => each.packets),
      'packet',
    );
    return `left out ${counted(alike.length, 'conversation')} with ${packets} (${listed(names, 'and')}): TRex ${DOUBTFUL_FAULTS.includes(reason) ? 'may' : 'does'} not load ${reason}`;
  });
}
