import { describe, test } from 'vitest';
import { opened, play } from './player.js';

describe('opening', () => {
  test('a SYN is repeated five times a second apart, and then ever later', () =>
    play(`
      0 connect
      ${[0, 1, 2, 3, 4, 5, 7, 11, 19].map((second) => `${second * 1000} > S 0`).join('\n')}
      20000 state synSent`));

  test('a server answers each copy of the SYN, and holds its bytes until the ACK', () =>
    play(`
      0 accept S 0
      0 > S. 0 ack=1
      0 write 10
      50 < S 0
      50 > S. 0 ack=1
      60 < . 1 ack=7
      60 > R 7
      70 < . 1 ack=1
      70 > P. 1:11 ack=1`));

  test('only a RST that acknowledges the SYN refuses it, and an old ACK is reset', () =>
    play(`
      0 connect
      0 > S 0
      10 < R. 0 ack=5
      20 < . 9 ack=4000
      20 > R 4000
      30 < R. 0 ack=1
      30 ! refused
      5000 state closed`));

  test('both ends may open at once', () =>
    play(`
      0 connect
      0 > S 0
      50 < S 0
      50 > S. 0 ack=1
      100 < S. 0 ack=1
      100 > . 1 ack=1
      100 state established`));

  test("segments keep to the peer's MSS, or to 536 bytes without one", () =>
    play(`${opened('mss=0')}
      100 write 600
      100 > . 1:537 ack=1
      100 > P. 537:601 ack=1`));

  test('two lost SYNs leave a window of one segment', () =>
    play(`
      0 connect
      0 > S 0
      1000 > S 0
      2000 > S 0
      2100 < S. 0 ack=1
      2100 > . 1 ack=1
      2100 cwnd 1`));
});

describe('closing', () => {
  test('the end that closes first goes to TIME-WAIT, where it answers a repeated FIN and ignores a RST', () =>
    play(`${opened('')}
      100 close
      100 > F. 1 ack=1
      200 < . 1 ack=2
      200 state finWait2
      210 < P. 1:11 ack=2
      210 > . 2 ack=11
      220 < F. 11 ack=2
      220 > . 2 ack=12
      500 < F. 11 ack=2
      500 > . 2 ack=12
      510 < R 12
      510 state timeWait`));

  test('the other may go on sending, and repeats its FIN', () =>
    play(`${opened()}
      100 < F. 1 ack=1
      100 > . 1 ack=2
      100 state closeWait
      100 write 5
      100 > P. 1:6 ack=2
      100 close
      100 > F. 6 ack=2
      200 < . 2 ack=6
      500 > F. 6 ack=2
      600 < . 2 ack=7
      600 state closed
      700 < P. 2:5 ack=7
      700 > R 7`));

  test('both ends may close at once', () =>
    play(`${opened()}
      100 close
      100 > F. 1 ack=1
      150 < F. 1 ack=1
      150 > . 2 ack=2
      150 state closing
      200 < . 2 ack=2
      200 state timeWait`));

  test('a FIN that comes early waits for the bytes before it', () =>
    play(`${opened()}
      100 < F. 11:21 ack=1
      100 > . 1 ack=1 sack=11:22
      100 state established
      110 < . 1:11 ack=1
      110 > . 1 ack=22
      110 state closeWait`));

  test('an abort drops what is unsent', () =>
    play(`${opened('win=1000')}
      100 write 5000
      100 > . 1:1001 ack=1
      110 abort
      110 > R. 1001 ack=1
      9000 state closed`));
});

describe('doubtful segments', () => {
  test('a RST or SYN within the window, or an ACK of unsent bytes, is challenged at most twice a second', () =>
    play(`${opened()}
      100 < R 500
      100 > . 1 ack=1
      200 < S 77
      700 < S 77
      700 > . 1 ack=1
      1300 < P. 1:11 ack=900
      1300 > . 1 ack=1
      2000 < R 900000
      2000 state established
      2000 < R 1
      2000 ! reset`));

  test('a keepalive is answered', () =>
    play(`${opened()}
      100 < . 0 ack=1
      100 > . 1 ack=1`));

  test('an old timestamp is refused, and the one that is echoed is that of the segment in order', () =>
    play(
      `
      0 accept S 0 ts=50
      0 > S. 0 ack=1 ecr=50
      100 < . 1:11 ack=1 ts=60
      100 > . 1 ack=11 ecr=60
      110 < . 21:31 ack=1 ts=80
      110 > . 1 ack=11 ecr=60
      120 < . 11:21 ack=1 ts=55
      120 > . 1 ack=11 ecr=60
      130 < . 11:21 ack=1 ts=90
      130 > . 1 ack=31 ecr=90`,
      { timestamps: true },
      ['ecr'],
    ));
});

describe('receiving', () => {
  const quick = Array.from({ length: 16 }, (_, n) => `100 < . ${n + 1}:${n + 2} ack=1\n100 > . 1 ack=${n + 2}`);

  test('once the window has grown, and after 16 segments, an ACK waits for a second one or 40 ms, but not for a joined one', () =>
    play(
      `${opened()}
      ${quick.join('\n')}
      200 < . 17:1017 ack=1
      201 < . 1017:2017 ack=1
      201 > . 1 ack=2017
      300 < . 2017:3017 ack=1
      340 > . 1 ack=3017
      400 < . 3017:63017 ack=1
      400 > . 1 ack=63017`,
      { receiveBuffer: 64_240 },
    ));

  test('SACK blocks come newest first, and a duplicate is reported once', () =>
    play(`${opened()}
      100 < . 11:21 ack=1
      100 > . 1 ack=1 sack=11:21
      100 < . 31:41 ack=1
      100 > . 1 ack=1 sack=31:41,11:21
      100 < . 11:16 ack=1
      100 > . 1 ack=1 sack=11:16,11:21,31:41
      100 < . 21:31 ack=1
      100 > . 1 ack=1 sack=11:41
      100 < . 1:11 ack=1
      100 > . 1 ack=41
      100 < . 36:46 ack=1
      100 > . 1 ack=46 sack=36:41`));

  test('the window grows by twice what arrives up to the buffer, and bytes beyond it are cut', () =>
    play(
      `
      0 accept S 0 scale=2
      0 > S. 0 ack=1 win=2048
      100 < . 1:1025 ack=1
      100 > . 1 ack=1025 win=32
      100 < F. 1025:9025 ack=1
      100 > . 1 ack=5121 win=64
      100 state established`,
      { firstReceiveWindow: 2048, receiveBuffer: 8192 },
      ['win'],
    ));
});
