// What tc takes and prints, as the text of --impair.
import { expect, test } from 'vitest';
import { readImpairFlag } from '../../src/device/file/read-device.js';
import { inPackage } from '../support/files.js';
import { cli } from '../support/run.js';
import { poisson, sized, spaced, through, withIp } from './rig.js';

const SENT = poisson(200, 2000, () => ({ frame: sized(100) }));
const resultOf = (impair, seed?) =>
  through([{ impair }], SENT, seed).arrivals.map(({ number, time }) => `${number} ${time}`);

function read(text) {
  const notices = [];
  const stages = readImpairFlag(text, ({ level, message }) => notices.push(`${level}: ${message}`));
  return { stages: stages.map(({ kind, settings }) => `${kind} ${settings}`), notices };
}

test.each([
  ['qdisc netem 8003: root refcnt 2 limit 1000 delay 30ms loss 2%', 'delay 30ms loss 2%'],
  [
    'qdisc netem 10: dev eth0 parent 1:1 limit 1000 delay 3ms  1ms 25%\n Sent 0 bytes 0 pkt (dropped 0)\n backlog 0b 0p',
    'delay 3ms 1ms 25%',
  ],
  ['loss gemodel p 9% r 40% 1-h 90% 1-k 1%', 'loss gemodel 9% 40% 90% 1%'],
  ['loss state p13 9% p31 40% p32 5% p23 50% p14 1%', 'loss state 9% 40% 5% 50% 1%'],
  ['rate 1Mbit packetoverhead 4 cellsize 48 celloverhead 5', 'rate 1mbit 4 48 5'],
  ['delay 9ms reorder 25% gap 0', 'delay 9ms reorder 25%'],
  ['loss 9% reorder 0% gap 0', 'loss 9%'],
  ['delay 9ms 3ms rate 0bit', 'delay 9ms 3ms'],
  [
    'd 9ms 3ms dist pareto dup 9% lo 5% r 3% c 1%',
    'delay 9ms 3ms distribution pareto duplicate 9% loss 5% reorder 3% corrupt 1%',
  ],
  ['sudo tc qdisc add dev eth0 root \\\n netem delay 1s l 0.125k', 'delay 1s limit 128'],
])('%j is %j', (text, plain) => {
  expect(resultOf(text)).toEqual(resultOf(plain));
});

test("a seed stands for the run's", () => {
  expect(resultOf('loss 50% seed 11', 1)).toEqual(resultOf('loss 50%', 11));
  expect(resultOf('loss 50% seed 18446744073709551615')).not.toEqual(resultOf('loss 50%'));
});

test('ecn is a key of the mapping too', () => {
  const sent = [{ frame: withIp(sized(60), { 1: 2 }) }];
  const bitsOf = (ecn) => through([{ impair: { loss: '100%', ecn } }], sent).arrivals.map(({ frame }) => frame[15]);
  expect([bitsOf(true), bitsOf(false)]).toEqual([[3], []]);
});

const TBF = 'tbf 2 Mbit/s, burst 16,384 bytes, queue 91,384 bytes';

test.each([
  ['tc qdisc add dev eth0 root tbf rate 2mbit burst 16kb latency 300ms', [TBF]],
  ['qdisc tbf 8001: root refcnt 2 rate 2Mbit burst 16Kb/1 mpu 0b lat 300ms linklayer ethernet', [TBF]],
  ['loss 1%\ndelay 1ms', ['impair loss 1% delay 1ms']],
  ['loss 1%\ntbf rate 2mbit buffer 16k limit 91384\ndelay 1ms', ['impair loss 1%', TBF, 'impair delay 1ms']],
  ['loss 1% tbf rate 2mbit burst 16kb latency 300ms', ['impair loss 1%', TBF]],
  [
    'tc qdisc add dev a root handle 1: netem delay 1ms && tc qdisc add dev a parent 1:1 tbf rate 2mbit burst 16kb latency 300ms',
    ['impair delay 1ms', TBF],
  ],
  [
    'tc qdisc del dev a root; tc qdisc add dev a root netem loss 1%\nnetem loss 2%',
    ['impair loss 1%', 'impair loss 2%'],
  ],
])('%j gives the stages %j', (text, stages) => {
  expect(read(text)).toEqual({ stages, notices: [] });
});

test('what is passed over, or differs from Linux, is said', async () => {
  expect(read('loss 1%\nnetem delay 1ms')).toEqual({
    stages: ['impair delay 1ms'],
    notices: [expect.stringMatching(/^warning: "loss 1%" stands before netem/)],
  });
  expect(read('netem delay 100ms 20ms').notices).toEqual([expect.stringMatching(/^note: .*"distribution uniform"/)]);
  expect([...read('delay 100ms 20ms').notices, ...read('netem delay 9ms 2ms distribution normal').notices]).toEqual([]);
  const many = spaced(1001, 1e-4, () => ({ frame: sized(60) }));
  const notesOf = (impair, count) => through([{ impair }], many.slice(0, count)).warnings;
  expect(notesOf('delay 1s', 1001)).toEqual([expect.stringContaining('"limit 1000"')]);
  expect([notesOf('delay 1s', 1000), notesOf('delay 1s limit 2k', 1001)]).toEqual([[], []]);
});

test('check predicts a token bucket that comes as a second flag', async () => {
  const flags = ['--impair', 'delay 1ms', '--impair', 'tbf rate 8kbit burst 2kb latency 1s'];
  const { out } = await cli(['check', inPackage('cap2/dns.yaml'), ...flags]);
  expect(out).toMatch(/impair: +delay 1ms\n +tbf: +8 kbit\/s.*\n +Bottleneck: +tbf \(back from port 1\)/);
});
