import { fail, type Notify } from '../../base/errors.js';
import { NoticeLog } from '../../base/notices.js';
import { DEFAULT_MAX_DELAY } from '../../judge/verify/options.js';
import { exchange, type ReplayProgress } from '../../live/exchange.js';
import { prepareRig } from '../../live/rig.js';
import { judgeTrial } from '../../live/trial-outcome.js';
import { Workspace } from '../../live/workspace.js';
import type { Bench } from './bench.js';
import type { Loads } from './loads.js';
import type { SearchProfileOptions } from './options.js';

/** Beyond what tcpreplay does on most machines, and not so far that the first trial takes long. */
const MOST_PACKETS_PER_SECOND = 500_000;
/** For an interface that does not say. */
const LINE_RATE = 1e10;
const PHASES: readonly ReplayProgress['phase'][] = ['preparing', 'sending', 'waiting', 'merging', 'judging'];

export async function realBench(loads: Loads, options: SearchProfileOptions, notify: Notify): Promise<Bench> {
  const { interfaces, force = false, maxDelay = DEFAULT_MAX_DELAY, signal } = options;
  if (interfaces?.length === 1)
    fail('usage', 'a search must see what comes back; name an interface for each port, such as --interfaces eth1,eth2');
  const rig = await prepareRig(loads.plan.traffic, options, notify);
  const fillingLine = loads.fillingLine((port) => rig.interfaces[port].bitsPerSecond ?? LINE_RATE);
  return {
    max: Math.min(fillingLine, loads.withPackets(MOST_PACKETS_PER_SECOND)),
    repeats: 'run',
    measure: (plan, onFraction, notifyOfTrial) =>
      Workspace.use(signal, async (workspace) => {
        const onProgress = ({ phase, fraction }: ReplayProgress): void =>
          onFraction((PHASES.indexOf(phase) + fraction) / PHASES.length);
        const settings = { even: true, force, maxDelay, signal, onProgress };
        const feed = plan.traffic.start();
        const { tester, captures } = await exchange(plan.traffic, feed, rig, workspace, settings);
        if (!captures) throw new Error('a rig with several interfaces captured nothing');
        const connections = options.connections ? feed.flowCounts().opened : undefined;
        const judging = { connections, maxDelay, signal, onProgress };
        return judgeTrial(captures, tester, judging, new NoticeLog(notifyOfTrial));
      }),
  };
}
