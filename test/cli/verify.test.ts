import { existsSync, readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { verify } from '../../src/index.js';
import '../../src/vitest.js';
import { capture, mix, routed, without } from '../judge/verify/lab.js';
import { inPackage, scratch } from '../support/files.js';
import { cli, shell } from '../support/run.js';

const SENT = capture(mix());
const WHOLE = capture(routed(mix()));
const LOSSY = capture(without(routed(mix()), 130));

function files() {
  const file = scratch();
  return {
    file,
    sent: file('sent.pcap', SENT),
    whole: file('whole.pcap.gz', gzipSync(WHOLE)),
    lossy: file('lossy.pcap', LOSSY),
  };
}

test('the text has the totals, the parts, the losses and the verdict', async () => {
  const { sent, lossy } = files();
  const { code, out, err } = await cli(['verify', sent, lossy]);
  expect([code, err]).toEqual([1, '']);
  expect(out).toMatchInlineSnapshot(`
    "sent 260, arrived 258, lost 2 (0.769%), duplicated 0, reordered 0, damaged 0, foreign 0
    latency min 20 µs, mean 23 µs, p50 22.9 µs, p99 26 µs, p999 26 µs, max 26 µs, jitter 3.26 µs
    changed: MAC addresses 258, TTL 258, checksums 258

    direction  sent  arrived        lost  duplicated  reordered  damaged      p50    p99    max
    to_server   140      139  1 (0.714%)           0          0        0  22.9 µs  26 µs  26 µs
    to_client   120      119  1 (0.833%)           0          0        0  22.9 µs  26 µs  26 µs

    service  sent  arrived        lost  duplicated  reordered  damaged      p50    p99    max
    tcp/80    220      219  1 (0.455%)           0          0        0  22.9 µs  26 µs  26 µs
    udp/53     40       39    1 (2.5%)           0          0        0  22.9 µs  26 µs  26 µs

    capture     frames  sent  paired
    sent.pcap      260   260       0
    lossy.pcap     258     0     258

    Lost:
    packet  time      protocol  source            destination       length
    130     0.027944  udp       198.19.0.12:53    198.18.0.12:1025  89
    260     0.057557  tcp       198.18.0.20:1024  198.19.0.20:80    60

    Failed: 2 packets lost.
    "
  `);
});

test.each([
  ['whole', [], 0],
  ['lossy', ['--max-loss', '1%'], 0],
  ['lossy', ['--max-loss', '0.5%'], 1],
  ['whole', ['--max-latency', '30us'], 0],
  ['whole', ['--max-latency', '21us'], 1],
  ['whole', ['--max-delay', '25us'], 1],
])('%s with %j exits with %i', async (name, flags, code) => {
  const paths = files();
  const result = await cli(['verify', paths.sent, paths[name], '--json', ...flags]);
  expect([result.code, JSON.parse(result.out).passed]).toEqual([code, code === 0]);
});

test.each([
  [({ sent }) => [sent], 'a capture is missing'],
  [({ sent, whole }) => [sent, whole, '--max-loss', '0.5'], 'expected a percentage'],
  [({ sent, whole }) => [sent, whole, '-m', '2'], '-m shapes the traffic of a profile'],
  [({ sent, whole }) => [sent, whole, '--flows', sent], 'would overwrite the input'],
  [({ sent, whole }) => [sent, whole, '--flows', '-', '--json'], 'mixed in one stream'],
  [({ sent, file }) => [sent, file('absent.pcap')], 'no such file'],
  [({ whole, file }) => [file('empty.pcap', capture([])), whole], 'empty.pcap: the sent capture is empty'],
  [({ sent, file }) => [sent, file('cut.pcap', WHOLE.subarray(0, -5))], 'cut.pcap: packet 260'],
])('bad input %# is refused, and nothing is written', async (argumentsOf, message) => {
  const paths = files();
  const { code, out, err } = await cli(['verify', ...argumentsOf(paths), '--report', paths.file('r.html')]);
  expect([code, out, existsSync(paths.file('r.html'))]).toEqual([2, '', false]);
  expect(err).toContain(message);
});

test.each(['cap2/dns_and_http.yaml', 'imix_streams.yaml'])(
  '-f %s simulates what was sent, whenever it was',
  async (profile) => {
    const file = scratch();
    const traffic = ['-f', profile, '-d', '1', '-m', '5'];
    const ran = await cli([...traffic, '--impair', 'loss 10% delay 3ms', '-o', file('out.pcap'), '--json', '-']);
    const { sent, lost } = JSON.parse(ran.out).device;
    const received = readFileSync(file('out.pcap'));
    for (let at = 24; at < received.length; at += 16 + received.readUInt32LE(at + 8))
      received.writeUInt32LE(received.readUInt32LE(at) + 1e9, at);
    const { out } = await cli([
      'verify',
      ...traffic,
      file('real.pcap', received),
      '--json',
      '--flows',
      file('f.jsonl'),
    ]);
    const result = JSON.parse(out);
    expect(result).toMatchObject({ sent, lost, duplicated: 0, reordered: 0, foreign: 0, sameClock: false });
    expect(lost).toBeGreaterThan(0);
    expect(JSON.parse(readFileSync(file('f.jsonl'), 'utf8').split('\n')[0]).template).toBe(result.templates[0].name);
  },
);

test('the report has the charts, and shows names as text', async () => {
  const { file, sent } = files();
  await cli(['verify', sent, file('<b>.pcap', LOSSY), '--report', file('r.html')]);
  const page = readFileSync(file('r.html'), 'utf8');
  expect([...page.matchAll(/class="chart" role="img" aria-label="(\w+)"/g)].map((match) => match[1])).toEqual([
    'Load',
    'Loss',
    'Latency',
  ]);
  expect([page.includes('Failed: 2 packets lost'), page.includes('<b>.pcap')]).toEqual([true, false]);
});

test('captures may come through pipes', () => {
  const { sent, whole } = files();
  expect(shell(`node $BP verify <(cat ${sent}) <(cat ${whole})`)).toMatchObject({
    code: 0,
    out: expect.stringContaining('arrived 260'),
  });
});

test('the library reports progress, checks its options, and stops at an abort', async () => {
  const controller = new AbortController();
  const seen = [];
  const onProgress = (progress) => (seen.push(progress) > 1 ? controller.abort() : undefined);
  const endless = { profile: inPackage('cap2/dns.yaml'), multiplier: 1000, duration: 1e6, received: capture([]) };
  await expect(verify({ ...endless, onProgress, signal: controller.signal })).rejects.toMatchObject({
    name: 'AbortError',
  });
  expect(seen[1].packets).toBeGreaterThan(0);
  await expect(verify({ received: WHOLE })).rejects.toThrow('nothing says what was sent');
  await expect(verify({ sent: SENT, received: [] })).rejects.toThrow('received: found');
  await expect(verify({ sent: SENT, received: WHOLE, maxloss: 1 })).rejects.toThrow('maxLoss');
});

test('toArriveIn passes, or fails with the text', async () => {
  await expect(SENT).toArriveIn(WHOLE);
  await expect(SENT).toArriveIn([LOSSY], { maxLoss: 0.01 });
  await expect(SENT).not.toArriveIn(LOSSY);
  await expect(expect(SENT).toArriveIn(LOSSY)).rejects.toThrow('Failed: 2 packets lost');
  await expect(expect({ profile: inPackage('cap2/dns.yaml') }).toArriveIn(WHOLE)).rejects.toThrow('unrelated');
});

test('with the start time of the run, the clocks are the same', async () => {
  const file = scratch();
  const traffic = ['-f', 'dns.yaml', '--start-time', '2024-05-06T07:08:09.25Z'];
  await cli([...traffic, '--impair', 'delay 3ms', '-o', file('out.pcap')]);
  const { out } = await cli(['verify', ...traffic, file('out.pcap'), '--json']);
  expect(JSON.parse(out)).toMatchObject({ passed: true, sameClock: true, latency: { max: 0.003 } });
});
