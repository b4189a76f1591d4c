// What a run will do, without running it. The true counts may differ by a few flows, and by chance where arrivals are random.
import { largeArray } from '../../base/huge-pages.js';
import { largestOf, sumOf } from '../../base/numbers.js';
import type { RangePoolSpec } from '../profile/profile.js';
import { Activity, busiestTime } from './activity.js';
import { forecastPorts, type PortDemand } from './port-demand.js';
import { forecastStarts } from './starts/start-forecast.js';
import type { StartPlan } from './starts/start-plan.js';
import { type TickRules, threadDelay } from './starts/ticked-starts.js';
import { FIRST_TICK } from './ticks.js';
import type { Timetable } from './timetable.js';

export interface TemplateForecast {
  /** Flows a second: the mean over the duration, with `load`, `start` and `stop`. */
  readonly rate: number;
  /** The part of `rate` that is kept up. Below 1 for repeating flows, whose own length adds to their cycle. */
  readonly pace: number;
  readonly flows: number;
  /** How many it sends in all. */
  readonly packets: number;
  /** Seconds from a flow's first packet to its last. */
  readonly span: number;
  /** When its last packet is sent. */
  readonly end: number;
}

export interface Forecast {
  readonly templates: readonly TemplateForecast[];
  readonly flows: number;
  readonly packets: number;
  /** By packet: how often it is sent. */
  readonly sends: Float64Array;
  /** At the busiest time. */
  readonly openFlows: number;
  /** When the last thread stops starting flows, and when the last packet is sent. */
  readonly stop: number;
  readonly end: number;
  /** By client pool. */
  readonly ports: ReadonlyMap<RangePoolSpec, PortDemand>;
}

export function forecastRun(timetable: Timetable, plan: StartPlan, cutsOff: boolean, rules: TickRules): Forecast {
  const { flows, lastStarts } = forecastStarts(plan, rules);
  const stop = FIRST_TICK + (plan.layout.threads - 1) * threadDelay(plan, rules) + plan.expectedDuration;
  const activities = timetable.templates.map((template, index) => {
    let span = 0;
    for (let packet = template.firstPacket; packet < template.endPacket - 1; packet++) span += timetable.gap[packet];
    return new Activity(template, plan, flows[index], span);
  });
  const sends = largeArray(Float64Array, timetable.templateOf.length);
  const templates = activities.map((activity, index) =>
    forecastTemplate(activity, { timetable, plan, cutsOff, stop, lastStart: lastStarts[index] }, sends),
  );
  const open = (activity: Activity, time: number): number => activity.heldAt(time, 0);
  const busiest = busiestTime(activities, plan, open);
  return {
    templates,
    flows: sumOf(templates, (template) => template.flows),
    packets: sumOf(templates, (template) => template.packets),
    sends,
    openFlows: sumOf(activities, (activity) => open(activity, busiest)),
    stop,
    end: Math.max(
      FIRST_TICK,
      largestOf(templates, (template) => template.end),
    ),
    ports: forecastPorts(activities, plan),
  };
}

interface Circumstances {
  readonly timetable: Timetable;
  readonly plan: StartPlan;
  readonly cutsOff: boolean;
  readonly stop: number;
  readonly lastStart: number;
}

/** Fills in its packets' `sends`. */
function forecastTemplate(
  activity: Activity,
  { timetable, plan, cutsOff, stop, lastStart }: Circumstances,
  sends: Float64Array,
): TemplateForecast {
  const { template, flows, span, work, meanLoad } = activity;
  const { limit, timing } = template.spec;
  const { firstPacket, endPacket } = template;
  const duration = plan.expectedDuration;
  const rate = template.kiloRate * 1000;
  const isCut = cutsOff || (limit !== undefined && duration === plan.duration);
  // Repeating flows start at `rate` for the first limit / rate seconds of each cycle.
  const cycle = limit ? span * meanLoad + limit / rate : Number.POSITIVE_INFINITY;
  const passesWithin = (seconds: number): number => {
    if (seconds >= work && work < cycle) return flows;
    if (!limit) return (flows * seconds) / work;
    return Math.floor(seconds / cycle) * flows + Math.min(flows, (seconds % cycle) * rate);
  };

  let packets = 0;
  for (let packet = firstPacket, offset = 0; packet < endPacket && flows > 0; offset += timetable.gap[packet++]) {
    const latest = FIRST_TICK + duration - offset;
    if (latest < Math.max(FIRST_TICK, timing.start)) break;
    const passes = Math.max(Math.min(1, flows), passesWithin(activity.workBy(latest)));
    // Unless flows are cut off, all packets are sent as often as the first.
    packets = fillAndAdd(sends, packet, isCut ? packet + 1 : endPacket, passes, packets);
    if (!isCut) break;
  }
  const lastPass = limit && work >= cycle ? Math.min(stop, timing.stop, plan.load.end) : lastStart;
  const end = Math.min(lastPass + span * (1 + timing.jitter), isCut ? stop : Number.POSITIVE_INFINITY);
  return {
    rate: activity.isSteady ? rate : duration > 0 ? (rate * work) / duration : 0,
    pace: flows === 0 ? 0 : limit === undefined ? 1 : limit / rate / cycle,
    flows,
    packets,
    span,
    end: flows === 0 ? 0 : end,
  };
}

/** Returns `sum` with each of the numbers added. */
function fillAndAdd(numbers: Float64Array, start: number, end: number, value: number, sum: number): number {
  let total = sum;
  for (let at = start; at < end; at++) {
    numbers[at] = value;
    total += value;
  }
  return total;
}
