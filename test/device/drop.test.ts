import { expect, test } from 'vitest';
import { tcpFrame } from '../../tools/templates/packets.js';
import { client, SERVER, sized, through } from './rig.js';

const [FIN, SYN, ACK] = [1, 2, 16];
const segment = (flags, payload = '') =>
  tcpFrame(client(), SERVER, { sequence: 1, acknowledgement: 1, flags }, payload);
const FRAMES = [segment(SYN), segment(ACK), segment(ACK, 'a'), sized(100), segment(SYN | ACK), segment(FIN | ACK, 'b')];
const lostIn = ({ fates }) => fates.flatMap((fate, index) => (fate === 'drop:listed' ? [index] : []));

test.each([
  [{ packets: [4, 2, 2] }, [1, 3]],
  [{ packets: 2, of: 'data' }, [5]],
  [{ packets: [1, 2], of: 'syn' }, [0, 4]],
  [{ packets: 1, of: 'fin' }, [5]],
])('drop %j loses the packets %j', (drop, lost) => {
  const result = through(
    [{ drop }],
    FRAMES.map((frame) => ({ frame })),
  );
  expect([lostIn(result), result.warnings]).toEqual([lost, []]);
});

test('drop counts each direction apart, and warns of a number that never came', () => {
  const sent = [0, 1, 2, 3, 0].map((port) => ({ frame: sized(60), port }));
  expect(lostIn(through([{ drop: { packets: 2 } }], sent))).toEqual([2, 3]);
  const back = through([{ drop: { packets: [2, 3], only: 'back' } }], sent);
  expect(lostIn(back)).toEqual([3]);
  expect(back.warnings).toEqual(['drop: packet 3 never came, since at most 2 came in a direction']);
});
