// What `check` prints for a replay with probes or marks.
import { counted, listed, rounded } from '../../base/wording.js';
import { expectedProbes } from './probed-traffic.js';
import type { Probing } from './probing.js';

const PROBE_KINDS: readonly string[] = [
  'as SCTP',
  'as echo requests',
  'as echo requests and replies',
  'as echo requests with sequence number 0',
];

export function describeProbing(probing: Probing): string[] {
  const { latency, sampleOneIn, learning, learnSteps } = probing;
  const lines: string[] = [];
  if (latency) {
    const ports = latency.senders.flatMap((sends, port) => (sends ? [String(port)] : []));
    const from = ports.length === 0 ? 'no port' : `port${ports.length > 1 ? 's' : ''} ${listed(ports, 'and')}`;
    const what = `${rounded(latency.rate)} a second from ${from}, ${PROBE_KINDS[latency.mode]}`;
    lines.push(`Latency probes: ${what}; about ${counted(expectedProbes(probing), 'packet')}.`);
  }
  if (sampleOneIn !== undefined)
    lines.push(
      `Receive checks: ${sampleOneIn === 1 ? 'every flow' : `one flow in ${sampleOneIn}`}, but for those that repeat.`,
    );
  if (learning && learnSteps) {
    const learners = learnSteps.learners.filter(Boolean).length;
    lines.push(
      `NAT learning: mode ${learning.mode}, for ${learners} of ${counted(learnSteps.learners.length, 'template')}.`,
    );
  }
  return lines;
}
