import { expect, test } from 'vitest';
import { verify } from '../../../src/index.js';
import { mutate, mutations, survives } from '../../support/mutations.js';
import { collector } from '../../support/run.js';
import { capture, fragmented, host, lookup, routed, session } from './lab.js';

const PACKETS = [
  ...lookup(host('2001:db8::1', 1024), host('2001:db8::2', 53), 0),
  ...session(host('198.18.0.1', 1024), host('198.19.0.1', 80), 500).map((packet) => ({
    ...packet,
    payload: packet.payload.subarray(0, 60),
  })),
];
const SENT = capture(PACKETS.flatMap((packet) => (packet.flags ? fragmented(packet, 64) : packet)));
const RECEIVED = capture(routed(PACKETS).flatMap((packet) => (packet.flags ? fragmented(packet, 48) : packet)));

test('damaged captures give a result that adds up, or a refusal', async () => {
  const judge = async (inSent, inReceived) => {
    const [sent, received] = [mutate(SENT, inSent.slice(1)), mutate(RECEIVED, inReceived)];
    const result = await verify({ sent, received, flows: collector(), report: collector() });
    expect(result.arrived + result.lost).toBe(result.directions[0].sent + result.directions[1].sent);
    expect(Object.values(result.latency ?? {}).filter((figure) => !(figure >= 0))).toEqual([]);
  };
  await survives([mutations(SENT.length), mutations(RECEIVED.length)], judge, ['result', 'refusal']);
});
