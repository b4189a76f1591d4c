// The fallback through tcpreplay, within network namespaces. These tests assert counts, and never times.
import { chmodSync, cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { expect } from 'vitest';
import { verify } from '../../src/index.js';
import { waitUntil } from '../../src/live/interfaces.js';
import { HTTP, inPackage } from '../support/files.js';
import { BOTH, testBench, testInNamespaces, UNPRIVILEGED } from '../support/namespaces.js';
import { findTool } from '../support/tools.js';

const QUICKLY = [...BOTH, '--max-delay', '200ms'];
const TCPDUMP = [...QUICKLY, '--capture-with', 'tcpdump'];

/** Puts a script in place of a program. It runs the real one with `args` changed, and then `after`. */
function standIn(bench, name, others, { args = 'args', after = '' }) {
  const folder = bench.onlyTools(...others);
  const script = `#!${process.execPath}
    const args = process.argv.slice(2);
    const child = require('node:child_process').spawn('${findTool(name)}', ${args}, { stdio: 'inherit' });
    process.on('SIGINT', () => child.kill('SIGINT'));
    child.on('exit', () => { ${after} });`;
  chmodSync(bench.file(`only-${others.join('-')}/${name}`, script), 0o755);
  return { env: { PATH: folder } };
}

testInNamespaces.each(['tcpdump', 'dumpcap'])("with %s, replay reports the router's own count", async (program) => {
  const bench = testBench();
  const dropped = bench.rules('forward', 'numgen inc mod 17 == 0 counter drop');
  const [sent, received] = [bench.file('sent.pcap'), bench.file('received.pcapng')];
  const traffic = bench.traffic([{ cps: 400 }, { name: HTTP, cps: 40 }]);
  const flags = ['--capture-with', program, '--sent', sent, '-o', received];
  const { code, result } = await bench.replay([...traffic, ...QUICKLY, ...flags]);
  const [packets, [lost]] = [bench.packetsAtRouter(), dropped()];
  const counts = { sent: packets, lost, arrived: packets - lost, duplicated: 0, damaged: 0, foreign: 0 };
  expect([packets > 1000, lost]).toEqual([true, Math.ceil(packets / 17)]);
  expect([code, result]).toMatchObject([1, { ...counts, tester: { packets, unsent: 0, missed: 0 } }]);
  expect(await verify({ sent, received })).toMatchObject({ ...counts, changed: { ttl: counts.arrived } });
  expect([readdirSync(bench.temporary), bench.processes()]).toEqual([[], []]);
});

testInNamespaces('it shares the verdict: a pool that is routed out of the wrong port fails', async () => {
  const bench = testBench();
  bench.router.run('ip route replace 198.19.0.0/17 via 198.18.255.2');
  const { code, result } = await bench.replay([...bench.traffic({ cps: 20 }), ...TCPDUMP]);
  expect([code, result.misrouted]).toEqual([1, 10]);
});

testInNamespaces('the address that a router asks for in vain is named', async () => {
  const bench = testBench();
  bench.router.run('ip neighbour delete 198.19.255.2 dev r1');
  const { code, err } = await bench.replay([...bench.traffic({ cps: 20 }), ...TCPDUMP]);
  expect([code, err]).toEqual([1, expect.stringMatching(/asked for 198\.19\.255\.2 on p1; .*static neighbour/)]);
});

testInNamespaces('without koffi tcpreplay stands in, what must listen is refused, and simulation works', async () => {
  const bench = testBench();
  for (const name of ['dist', 'package.json']) cpSync(inPackage(name), bench.file(`bare/${name}`), { recursive: true });
  mkdirSync(bench.file('bare/node_modules'));
  symlinkSync(inPackage('node_modules/ip-address'), bench.file('bare/node_modules/ip-address'));
  const options = { command: bench.file('bare/dist/bp-sim.cjs'), env: { PATH: bench.onlyTools('tcpreplay') } };
  const traffic = bench.traffic({ cps: 100 });
  const plain = await bench.bpSim(['replay', ...traffic, '--interfaces', 'p0', '--even'], options);
  expect([plain.code, bench.packetsAtRouter()]).toEqual([0, 98]);
  expect(plain.err).toMatch(/^note: .*koffi, which cannot be loaded, so tcpreplay sends.*npm install koffi/);
  const learning = await bench.bpSim(['replay', ...traffic, ...BOTH, '--learn-mode', '2'], options);
  expect([learning.code, learning.err]).toEqual([2, expect.stringMatching(/NAT learning must listen.*install koffi/)]);
  const simulated = await bench.bpSim([...traffic, '--react', '--impair', 'loss 1%'], options);
  expect([simulated.code, simulated.out]).toEqual([0, expect.stringContaining('attempted 49')]);
});

testInNamespaces('a missing permission or program is named, and nothing is sent', async () => {
  const bench = testBench();
  const refuses = async (flags, message, options?) => {
    const { code, err } = await bench.replay([...bench.traffic(), ...flags], options);
    expect([code, err]).toEqual([2, expect.stringMatching(message)]);
  };
  const before = UNPRIVILEGED;
  await refuses([...BOTH, '--react'], /no permission to open a packet socket; run bp-sim as root/, { before });
  await refuses(BOTH, /note: there is no permission.*\n.*tcpdump has no permission to capture on p0/, { before });
  await refuses(['--interfaces', 'p0'], /tcpreplay has no permission to send on p0.*setcap/, { before });
  await refuses(TCPDUMP, /tcpreplay is needed to send.*apt install/, { env: { PATH: bench.onlyTools('tcpdump') } });
  await refuses(BOTH, /tcpdump or dumpcap is needed/, { before, env: { PATH: bench.onlyTools('tcpreplay') } });
  await refuses([...TCPDUMP, '--learn-mode', '1'], /--capture-with sends through tcpreplay, which cannot listen/);
  expect([bench.packetsAtRouter(), readdirSync(bench.temporary), bench.processes()]).toEqual([0, [], []]);
});

testInNamespaces('a frame that is refused for ever ends at the deadline', async () => {
  const bench = testBench();
  bench.router.run('ip link set r1 mtu 1400');
  const { code, err } = await bench.replay([
    ...bench.traffic({ name: HTTP, cps: 100 }, { duration: 0.01 }),
    ...TCPDUMP,
  ]);
  expect([code, err]).toEqual([2, expect.stringMatching(/tcpreplay took more than .* p0 and p1 .*1,514 bytes.*MTU/)]);
  expect([readdirSync(bench.temporary), bench.processes()]).toEqual([[], []]);
});

testInNamespaces('a sender that is too fast gives no verdict', async () => {
  const bench = testBench();
  const args = "args.map((arg) => (arg.startsWith('--pps') ? '--topspeed' : arg))";
  const options = standIn(bench, 'tcpreplay', ['tcpdump'], { args });
  const { code, result } = await bench.replay([...bench.traffic({ cps: 50 }), '-d', 4, '--even', ...TCPDUMP], options);
  expect([code, result]).toMatchObject([2, { lost: 0, passed: false, doubts: ['the sender was too fast'] }]);
});

testInNamespaces("loss that the capture's own drops explain is not blamed on the device", async () => {
  const bench = testBench();
  bench.rules('forward', 'numgen inc mod 50 == 0 drop');
  const claim = "Packets received/dropped on interface 'p': 1/5 (pcap:5/dumpcap:0/flushed:0/ps_ifdrop:0)";
  const options = standIn(bench, 'dumpcap', ['tcpreplay'], { after: `console.error("${claim}")` });
  const flags = [...QUICKLY, '--capture-with', 'dumpcap'];
  const { code, out, err } = await bench.bpSim(['replay', ...bench.traffic({ cps: 100 }), ...flags], options);
  expect([code, err]).toEqual([2, expect.stringContaining('the capture dropped 10 packets')]);
  expect(out).toMatch(/lost 2 .*Inconclusive: the capture dropped/s);
});

testInNamespaces.each([
  ['SIGKILL', false],
  ['SIGTERM', false],
  ['SIGINT', true],
])('after %s no program and no scratch file is left', async (signal, keepsOutput) => {
  const bench = testBench();
  const output = bench.file('out.pcap');
  const { child, done } = bench.start(['replay', ...bench.traffic({ cps: 50 }), '-d', '90', ...TCPDUMP, '-o', output]);
  expect(await waitUntil(() => bench.packetsAtRouter() > 0, 60)).toBe(true);
  const names = bench.processes().map((id) => readFileSync(`/proc/${id}/comm`, 'utf8').trim());
  expect(names).toEqual(expect.arrayContaining(['tcpreplay', 'tcpdump']));
  child.kill(signal);
  const { out } = await done;
  await waitUntil(() => bench.processes().length === 0, 30);
  expect([bench.processes(), readdirSync(bench.temporary), existsSync(output)]).toEqual([[], [], keepsOutput]);
  expect(out.startsWith(`Unfinished. Sent ${bench.packetsAtRouter()} packet`)).toBe(keepsOutput);
});
