import { describe, expect, test } from 'vitest';
import { Cubic } from '../../src/tcp/congestion/cubic.js';
import { burst, opened, play } from './player.js';

describe('windows', () => {
  test('slow start sends two segments for each that is acknowledged, and starts over after a rest', () =>
    play(
      `${opened()}
      100 write 6000
      ${burst(100, 1, 2, 6)}
      200 < . 1 ack=2001
      ${burst(200, 3, 6)}
      300 < . 1 ack=6001
      300 cwnd 8
      2000 write 3000
      ${burst(2000, 7, 8, 9)}`,
      { initialWindow: 2 },
    ));

  test('a window that is not used does not grow', () =>
    play(`${opened()}
      100 write 3000
      ${burst(100, 1, 3)}
      200 < . 1 ack=3001
      200 cwnd 10`));

  test('a sliver of window is left unused, and a closed one is probed ever later', () =>
    play(`${opened('win=2100')}
      100 write 3000
      ${burst(100, 1, 2, 3)}
      200 < . 1 ack=2001 win=0
      500 > . 2000 ack=1
      600 < . 1 ack=2001 win=0
      1100 > . 2000 ack=1
      1200 < . 1 ack=2001 win=5000
      ${burst(1200, 3, 3)}`));

  test('a smaller path MTU sends the big segments again in parts, and keeps the window', () =>
    play(`${opened()}
      100 write 1100
      100 > . 1:1001 ack=1
      100 > P. 1001:1101 ack=1
      110 mss 600
      110 > . 1:601 ack=1
      110 > . 601:1001 ack=1
      110 cwnd 10`));

  test('ECN: a mark is echoed until it is answered, and an echo cuts the window once', () =>
    play(
      `
      0 connect
      0 > SEW 0
      100 < S.E 0 ack=1
      100 > . 1 ack=1
      100 < . 1:11 ack=1 ce
      100 > .E 1 ack=11
      100 < .W 11:21 ack=1
      100 > . 1 ack=21
      100 write 2000
      100 > . 1:1001 ack=21 ect
      100 > P. 1001:2001 ack=21 ect
      200 < .E 21 ack=1001
      200 < .E 21 ack=2001
      200 write 1000
      200 > P.W 2001:3001 ack=21 ect
      300 < . 21 ack=3001
      300 cwnd 5`,
      { ecn: true, congestion: 'reno' },
    ));
});

describe('losses', () => {
  const tenOut = `100 write 10000\n${burst(100, 1, 10)}`;

  test('three SACKed segments show a loss, which cuts CUBIC to 0.7', () =>
    play(`${opened()}
      ${tenOut}
      200 < . 1 ack=1 sack=1001:2001
      201 < . 1 ack=1 sack=1001:3001
      202 < . 1 ack=1 sack=1001:4001
      202 > . 1:1001 ack=1
      203 < . 1 ack=1 sack=1001:10001
      302 < . 1 ack=10001
      302 cwnd 7`));

  test('one SACKed segment shows it after a quarter of a round trip', () =>
    play(`${opened()}
      100 write 2000
      ${burst(100, 1, 2)}
      200 < . 1 ack=1 sack=1001:2001
      226 > . 1:1001 ack=1
      300 state established`));

  test('a tail loss probe finds the lost end without a timeout', () =>
    play(`${opened()}
      100 write 3000
      ${burst(100, 1, 3)}
      302 > P. 2001:3001 ack=1
      402 < . 1 ack=1 sack=2001:3001
      402 > . 1:1001 ack=1
      502 < . 1 ack=1001 sack=2001:3001
      502 > . 1001:2001 ack=1`));

  test('without SACK the third duplicate ACK and each partial ACK repair one segment, and Reno halves', () =>
    play(
      `${opened('')}
      ${tenOut}
      200 < . 1 ack=1
      200 < . 1 ack=1
      200 < . 1 ack=1
      200 > . 1:1001 ack=1
      ${'201 < . 1 ack=1\n'.repeat(5)}
      300 < . 1 ack=4001
      300 > . 4001:5001 ack=1
      400 < . 1 ack=10001
      400 cwnd 5`,
      { congestion: 'reno' },
    ));

  test('the timeout doubles, and leaves a window of one', () =>
    play(`${opened('')}
      100 write 3000
      ${burst(100, 1, 3)}
      400 > . 1:1001 ack=1
      1000 > . 1:1001 ack=1
      1000 cwnd 1
      1100 < . 1 ack=1001
      ${burst(1100, 2, 3)}`));

  test('a D-SACK takes a needless cut back', () =>
    play(`${opened()}
      ${tenOut}
      200 < . 1 ack=1 sack=1001:10001
      200 > . 1:1001 ack=1
      205 < . 1 ack=10001
      205 cwnd 7
      300 < . 1 ack=10001 sack=1:1001
      300 cwnd 10`));

  test('so does an echoed timestamp from before a timeout', () =>
    play(
      `${opened('ts=1 mss=1012')}
      100 write 3000
      ${burst(100, 1, 3)}
      400 > . 1:1001 ack=1
      450 < . 1 ack=1001 ts=2 ecr=100
      450 cwnd 10`,
      { timestamps: true, mss: 1012 },
    ));

  test('bytes that the peer has SACKed and then dropped are sent again', () =>
    play(`${opened()}
      100 write 2000
      ${burst(100, 1, 2)}
      200 < . 1 ack=1 sack=1001:2001
      201 < . 1 ack=1001
      502 > P. 1001:2001 ack=1
      600 state established`));
});

describe('CUBIC', () => {
  test("after a loss it follows RFC 9438's curve: back at the old window after K seconds, and beyond it later", () => {
    const cubic = new Cubic(1000, 0);
    cubic.cutThreshold();
    cubic.window = cubic.threshold;
    const k = Math.cbrt(300 / 0.4);
    for (let round = 0; round < 160; round++) {
      const { window } = cubic;
      for (let ack = 0; ack < window; ack++) cubic.grow(1, 0.1 * (round + ack / window), 0.1);
      const curve = 1000 + 0.4 * (0.1 * (round + 1) - k) ** 3;
      expect(Math.abs(cubic.window / curve - 1)).toBeLessThan(0.015);
    }
  });

  test.each([
    ['a rise of the round trip', 0.12, 0.005, 9],
    ['a train of half a round trip', 0.1, 0.001, 52],
  ])('HyStart ends slow start at %s', (_, rtt, gap, expected) => {
    const cubic = new Cubic(100, 0);
    let acks = 0;
    for (; cubic.isInSlowStart() && acks < 100; acks++) cubic.observe(rtt, 0.1, acks * gap, 1 + acks, 1000);
    expect(acks).toBe(expected);
  });
});
