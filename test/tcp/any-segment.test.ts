import { expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { nextTick } from '../../src/tcp/calls.js';
import { input } from '../../src/tcp/input.js';
import { output } from '../../src/tcp/output.js';
import { FLAG, readFingerprint, Segment } from '../../src/tcp/segment.js';
import { LINUX_TCP } from '../../src/tcp/settings.js';
import { STATE } from '../../src/tcp/tcb.js';
import { End, IRS, ISS } from './player.js';

const RUNS = Number(process.env.TCP_RUNS ?? 300);

function check(holds: boolean, what: string, seed: number) {
  if (!holds) expect.fail(`seed ${seed}: ${what}`);
}

test('an end that is fed arbitrary segments keeps its invariants, and says little in answer', () => {
  const states = new Set<number>();
  for (let seed = 1; seed <= RUNS; seed++) {
    const random = new Random(seed, 0, 0);
    const pick = <T>(...values: T[]) => values[Math.floor(random.uniform() * values.length)];
    const near = (number: number) => (number + (random.nextWord() % pick(1, 1, 1, 3, 3000, 2 ** 31))) | 0;
    const end = new End({ timestamps: pick(true, false), ecn: true, congestion: pick('cubic', 'reno') });
    const { tcb } = end;
    let answers = 0;
    end.onSegment = ({ seq, length, flags }) => {
      answers++;
      const start = (seq - ISS) | 0;
      check(length === 0 || (start >= tcb.sndUna && start + length <= tcb.written), 'it sends only queued bytes', seed);
      check(length <= tcb.mss && flags !== 0, 'its segments are well formed', seed);
    };
    end.act(pick(['connect'], ['accept', 'SEW', '0', 'sackOK', 'ts=0', 'scale=3'], ['accept', 'S', '0']));
    for (let step = 0; step < 150 && tcb.state !== STATE.closed; step++) {
      const { sndUna, rcvNxt } = tcb;
      end.waitUntil(end.ms + pick(0, 0, 1, 30, 700));
      if (pick(...Array(8).keys()) === 0)
        end.act(pick(['write', '1'], ['write', '9000'], ['write', '30000'], ['mss', '400']));
      if (pick(...Array(80).keys()) === 0) end.act(['close']);
      const usual = tcb.state === STATE.synSent ? FLAG.syn | FLAG.ack : FLAG.ack;
      const someSent = () => near(ISS + Math.min(tcb.sndNxt, sndUna + 1000 * pick(0, 0, 1, 2, 3, 99)));
      const segment = Object.assign(new Segment(), {
        flags: pick(...Array(20).keys()) === 0 ? random.nextWord() & 0xff : usual,
        seq: near(IRS + rcvNxt),
        ack: someSent(),
        length: pick(0, 0, 0, 1, 1000, 65_000),
        window: pick(0, 1, 5000, 65_535, 65_535, 65_535),
        offer: { mss: pick(0, 100, 1000, 65_535), windowScale: pick(-1, 0, 14), sack: true },
        hasTimestamps: pick(true, false),
        tsVal: near(0),
        tsEcr: random.nextWord(),
        ecn: pick(0, 3),
        sackEdges: Array.from({ length: pick(0, 2, 8) }, someSent),
      });
      answers = 0;
      const window = tcb.congestionWindow();
      input(tcb, segment, end.ms / 1000);
      output(tcb, end.ms / 1000);
      states.add(tcb.state);

      const { flight } = tcb;
      let segments = 0;
      for (let sent = flight?.first; sent; sent = sent.next, segments++)
        check(
          tcb.sndUna <= sent.start && sent.start < sent.end && sent.end <= (sent.next?.start ?? tcb.sndNxt),
          'order',
          seed,
        );
      check(segments === (flight ? flight.out + flight.lost : 0), 'the counts follow the queue', seed);
      check(sndUna <= tcb.sndUna && tcb.sndUna <= tcb.sndNxt && rcvNxt <= tcb.rcvNxt, 'numbers only grow', seed);
      check(Number.isInteger(tcb.congestionWindow()) && tcb.congestionWindow() >= 1, 'the window is whole', seed);
      check(
        tcb.state === STATE.closed || tcb.sndUna >= tcb.written || nextTick(tcb) > 0,
        'a timer guards its bytes',
        seed,
      );
      check(answers <= Math.max(window, tcb.congestionWindow()) + 2, 'it answers within its window', seed);
    }
  }
  expect(states.size).toBe(Object.keys(STATE).length);
});

test('arbitrary options are read within the header, and a SYN made from them has the same fingerprint', () => {
  const random = new Random(1, 0, 0);
  const parts = [
    [1],
    [1],
    [0],
    [2, 4, 5, 180],
    [3, 3, 9],
    [4, 2],
    [8, 10, 0, 0, 0, 1, 0, 0, 0, 0],
    [30, 4, 1, 1],
    [5, 99],
    [8, 0],
  ];
  for (let run = 0; run < 1000; run++) {
    const options = Array.from({ length: 12 }, () => parts[(random.nextWord() >>> 0) % parts.length]).flat();
    const words = 5 + ((random.nextWord() >>> 0) % 11);
    const header = new Uint8Array(4 * words);
    header.set(options.slice(0, header.length - 20), 20);
    header[12] = words << 4;
    const { optionOrder, ...fingerprint } = readFingerprint(header, 0);
    const offer = { ...fingerprint, optionOrder };
    const syn = Object.assign(new Segment(), { flags: FLAG.syn, hasTimestamps: offer.timestamps, offer });
    const again = new Uint8Array(60);
    syn.writeHeader(new DataView(again.buffer), 0, syn.headerLength(), 0, 0);
    expect(readFingerprint(again, 0)).toMatchObject(fingerprint);
  }
});

test.each([
  ['Linux', '020405b40402080a000000000000000001030307'],
  ['Windows', '020405b40103030801010402'],
  ['macOS', '020405b4010303060101080a000000000000000004020000'],
])("%s's SYN keeps its options byte for byte", (_, options) => {
  const header = Buffer.from(
    `${'00'.repeat(12)}${(5 + options.length / 8).toString(16)}002${'00'.repeat(6)}${options}`,
    'hex',
  );
  const end = new End({ ...LINUX_TCP, ...readFingerprint(header, 0) });
  const written = Buffer.alloc(header.length);
  end.tcb.user.transmit = (syn) =>
    Object.assign(syn, { tsVal: 0 }).writeHeader(new DataView(written.buffer), 0, syn.headerLength(), 0, 0);
  end.act(['connect']);
  expect(written.subarray(20).toString('hex')).toBe(options);
});
