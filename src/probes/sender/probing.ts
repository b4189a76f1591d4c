import type { Notify } from '../../base/errors.js';
import type { PreparedProfile } from '../../stateful/frames/prepared-profile.js';
import type { ProbeRules } from '../rules.js';
import type { ProbeSettings } from '../settings.js';
import { CheckMarks } from './check-marks.js';
import { LearnSteps } from './learn-steps.js';
import { outlineTemplates } from './outline.js';
import { type ProbeAddresses, probeAddresses } from './probe-addresses.js';

/** A replay with probes, receive checks or NAT learning, loaded and checked. */
export interface Probing extends ProbeSettings {
  readonly prepared: PreparedProfile;
  readonly rules: ProbeRules;
  /** The templates' packets. A filter's steps repeat them, so take those modulo this. */
  readonly steps: number;
  readonly checkMarks: CheckMarks | undefined;
  readonly learnSteps: LearnSteps | undefined;
  /** By port, with `latency`. */
  readonly addresses: readonly ProbeAddresses[];
}

/** Refuses the templates that cannot be marked. */
export function prepareProbing(
  prepared: PreparedProfile,
  settings: ProbeSettings,
  rules: ProbeRules,
  notify: Notify,
): Probing {
  const { latency, sampleOneIn, learning } = settings;
  const { link, simulation } = prepared;
  const steps = simulation.timetable.templateOf.length;
  const countsBothWaysTogether = link.flip === 'one-port' && link.macOverride !== 'off';
  const checkMarks =
    sampleOneIn === undefined
      ? undefined
      : new CheckMarks(steps, rules.numberingFor(sampleOneIn, { countsBothWaysTogether, gapOf: ({ gap }) => gap }));
  const learnSteps = learning && new LearnSteps(steps, learning.mode);
  const sendsFlows = !latency?.isAlone;
  for (const template of sendsFlows && (checkMarks || learnSteps) ? outlineTemplates(prepared) : []) {
    checkMarks?.add(template);
    learnSteps?.add(template, notify);
  }
  const warn = (message: string): void =>
    notify({ level: 'warning', message, location: { file: simulation.profile.file } });
  if (sendsFlows && learnSteps && !learnSteps.learners.includes(true))
    warn('no flow will learn a NAT, since no template has packets both ways in its first conversation');
  if (sendsFlows && checkMarks && !checkMarks.size.some(Boolean))
    warn('--rx-check will sample no flow, since every template has a limit');
  return {
    ...settings,
    prepared,
    rules,
    steps,
    checkMarks,
    learnSteps,
    addresses: latency ? probeAddresses(prepared) : [],
  };
}
