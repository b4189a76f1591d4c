// Searches on real interfaces, within network namespaces.
import { existsSync } from 'node:fs';
import { expect } from 'vitest';
import { waitUntil } from '../../src/live/interfaces.js';
import { HTTP } from '../support/files.js';
import { BOTH, testBench, testInNamespaces } from '../support/namespaces.js';

const BRIEFLY = [...BOTH, '--goal', 'mrr', '-d', '0.1', '--max-load', '400'];
const totalOf = (log, countOf) => log.reduce((sum, trial) => sum + countOf(trial), 0);
const lostIn = (log) => totalOf(log, ({ due, deviceLoss }) => Math.round(due * deviceLoss));

testInNamespaces.each([
  ['router', []],
  ['static', ['--capture-with', 'tcpdump', '--max-delay', '100ms']],
])('a search through a %s counts what it forwards, with %j', async (device, flags) => {
  const bench = testBench(device);
  const counters = bench.rules('forward', 'counter', 'numgen inc mod 4 == 0 counter drop');
  const { code, err, result } = await bench.search([...bench.traffic(), ...BRIEFLY, ...flags]);
  const { log, unit } = result;
  expect([code, unit, log.length, err.match(/^trial \d+ at 400 /gm).length]).toEqual([0, 'flows/s', 10, 10]);
  expect([totalOf(log, ({ due }) => due), lostIn(log)]).toEqual(counters());
});

testInNamespaces('with --connections it counts those whose first packets are lost', async () => {
  const bench = testBench('router');
  const counters = bench.rules('forward', 'iifname r0 counter', 'iifname r0 numgen inc mod 5 == 0 counter drop');
  const { log } = (await bench.search([...bench.traffic(), ...BRIEFLY, '--connections'])).result;
  expect([totalOf(log, ({ due }) => due), lostIn(log)]).toEqual(counters());
});

testInNamespaces('with --react it counts the connections that a firewall refuses', async () => {
  const bench = testBench('router');
  const syn = 'tcp flags & (syn | ack) == syn';
  const counters = bench.rules(
    'forward',
    `${syn} counter`,
    `${syn} numgen inc mod 5 == 0 counter reject with tcp reset`,
  );
  const traffic = [...bench.traffic({ name: HTTP, rtt: 100, ipg: 100 }, { cap_ipg: false }), '--react'];
  const { log } = (await bench.search([...traffic, ...BRIEFLY])).result;
  expect([totalOf(log, ({ due }) => due), lostIn(log)]).toEqual(counters());
});

testInNamespaces.each(['Ctrl-C', 'a lost link'])('%s ends a search with the bounds so far', async (cause) => {
  const bench = testBench('router');
  const report = bench.file('search.html');
  bench.rules('forward', 'limit rate over 1000/second burst 20 packets drop');
  const flags = [...BOTH, '-d', '0.3', '--max-load', 2000, '--report', report, '--json'];
  const { child, done } = bench.start(['search', ...bench.traffic(), ...flags]);
  let lines = '';
  child.stderr.on('data', (text) => (lines += text));
  await waitUntil(() => lines.includes('trial 3 '), 60);
  if (cause === 'Ctrl-C') child.kill('SIGINT');
  else bench.router.run('ip link set r1 down');
  const { code, out, err } = await done;
  const { finished, trials, ndr } = JSON.parse(out);
  expect(ndr.upper).toBeLessThanOrEqual(2000);
  expect([code, finished, trials, existsSync(report)]).toEqual([1, false, err.match(/^trial /gm).length, true]);
  expect([err.includes('is unfinished'), err.includes('p1 lost its link')]).toEqual([true, cause !== 'Ctrl-C']);
});
