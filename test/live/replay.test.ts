// Real packets, within network namespaces. These tests assert counts, and never times.
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { expect } from 'vitest';
import { stringify } from 'yaml';
import { verify } from '../../src/index.js';
import { waitUntil } from '../../src/live/wait.js';
import { HTTP } from '../support/files.js';
import { testBench, testInNamespaces } from '../support/namespaces.js';
import { findTool } from '../support/tools.js';

const BOTH = ['--interfaces', 'p0,p1'];

/** Has the router drop what matches, and returns a function that reads its counter. */
function dropAt({ router, file }, match) {
  const rules = `table ip test {\nchain forward {\ntype filter hook forward priority 0\n${match} counter drop\n}\n}\n`;
  router.run('nft -f', file('rules.nft', rules));
  return () => Number(/counter packets (\d+)/.exec(router.run('nft list ruleset'))[1]);
}

testInNamespaces.each(['tcpdump', 'dumpcap'])("with %s, replay reports the router's own count", async (program) => {
  const bench = testBench();
  const dropped = dropAt(bench, 'numgen inc mod 17 == 0');
  const [sent, received] = [bench.file('sent.pcap'), bench.file('received.pcapng')];
  const traffic = bench.traffic([{ cps: 400 }, { name: HTTP, cps: 40 }]);
  const flags = ['--capture-with', program, '--sent', sent, '-o', received, '--json'];
  const { code, out } = await bench.bpSim(['replay', ...traffic, ...BOTH, ...flags]);
  const packets = bench.packetsAtRouter();
  const counts = {
    sent: packets,
    lost: dropped(),
    arrived: packets - dropped(),
    duplicated: 0,
    damaged: 0,
    foreign: 0,
  };
  expect([packets > 1000, dropped()]).toEqual([true, Math.ceil(packets / 17)]);
  expect([code, JSON.parse(out)]).toMatchObject([1, { ...counts, tester: { packets, unsent: 0, missed: 0 } }]);
  expect(await verify({ sent, received })).toMatchObject({ ...counts, changed: { ttl: counts.arrived } });
  expect([readdirSync(bench.temporary), bench.processes()]).toEqual([[], []]);
});

testInNamespaces('streams are replayed too, and a router that loses nothing passes', async () => {
  const bench = testBench();
  const [, , ...ports] = bench.traffic();
  const frame = '000000000000000000000000 0800 4500002e0000000040110000 c6120001 c6130001 04000035001a0000';
  const stream = {
    packet: { binary: Buffer.from(frame.replaceAll(' ', '').padEnd(120, '0'), 'hex').toString('base64') },
    mode: { type: 'single_burst', total_pkts: 300, rate: { type: 'pps', value: 2000 } },
    vm: { instructions: [{ type: 'fix_checksum_ipv4', pkt_offset: 14 }] },
  };
  const profile = bench.file('streams.yaml', stringify([stream]));
  const { code, out } = await bench.bpSim(['replay', '-f', profile, ...ports, ...BOTH, '--even']);
  expect([code, out]).toEqual([0, expect.stringMatching(/^Sent 300 packets.*\nsent 300, arrived 300, lost 0,/)]);
});

testInNamespaces('with one interface it only sends, and needs no capture program', async () => {
  const bench = testBench();
  const env = { PATH: onlyTools(bench, 'tcpreplay') };
  const { code, out } = await bench.bpSim(['replay', ...bench.traffic({ cps: 100 }), '--interfaces', 'p0'], { env });
  const packets = bench.packetsAtRouter();
  expect([code, packets > 90]).toEqual([0, true]);
  expect(out).toMatch(new RegExp(`^Sent ${packets} packets .* nothing is captured or judged`));
});

testInNamespaces('when nothing comes back, it names the MAC addresses', async () => {
  const bench = testBench();
  const withoutMacs = bench.traffic({ cps: 100 }).slice(0, 2);
  const { code, err } = await bench.bpSim(['replay', ...withoutMacs, ...BOTH, '--max-delay', '0']);
  expect([code, err.includes('dest_mac'), err.includes(bench.temporary)]).toEqual([1, true, false]);
});

/** A folder to serve as PATH. */
function onlyTools({ file }, ...names) {
  const folder = file(`only-${names.join('-')}`);
  mkdirSync(folder);
  for (const name of names) symlinkSync(findTool(name), `${folder}/${name}`);
  return folder;
}

testInNamespaces('each guard refuses before a packet is sent', async () => {
  const bench = testBench();
  const { tester, router } = bench;
  const traffic = bench.traffic({ name: HTTP });
  const refuses = async (flags, message, options?) => {
    const { code, err } = await bench.bpSim(['replay', ...traffic, ...flags], options);
    expect([code, err]).toEqual([2, expect.stringMatching(message)]);
  };
  await refuses([], /only where it is told to; add --interfaces/);
  await refuses(['--interfaces', 'p0,p7'], /no interface "p7"; this machine has .*p1/);
  await refuses(['--interfaces', 'p0,p0'], /names p0 twice/);
  await refuses([...BOTH, '--limit-ports', '4'], /2 interfaces, and the run has 4 ports/);
  await refuses([...BOTH, '--learn-mode', '1'], /--learn-mode: tcpreplay cannot react/);
  await refuses([...BOTH, '--impair', 'loss 1%'], /--impair: replay tests the real device/);
  await refuses(['--interfaces', 'p0', '-o', bench.file('out.pcap')], /-o: with a single interface/);
  await refuses([...BOTH, '-o', bench.file('missing/out.pcap')], /cannot write/);
  await refuses(BOTH, /tcpreplay is needed to send.*apt install tcpreplay/, {
    env: { PATH: onlyTools(bench, 'tcpdump') },
  });
  await refuses(BOTH, /tcpdump or dumpcap is needed/, { env: { PATH: onlyTools(bench, 'tcpreplay') } });
  const unprivileged = { before: [findTool('setpriv'), '--bounding-set=-net_raw', '--inh-caps=-net_raw'] };
  await refuses(BOTH, /tcpdump has no permission to capture on p0; run bp-sim as root/, unprivileged);
  await refuses(['--interfaces', 'p0'], /tcpreplay has no permission to send on p0.*setcap/, unprivileged);

  tester.run('ip link set p1 mtu 1000');
  await refuses(BOTH, /packet \d+: a packet of 1,500 bytes does not fit the MTU of p1; .*--mtu 1000/);
  tester.run('ip address add 198.18.200.1/24 dev p1 label p1:extra');
  await refuses(BOTH, /p1 has the IP address 198\.18\.200\.1.*--force/);
  router.run('ip link set r0 down');
  await refuses(BOTH, /p0 has no link/);
  tester.run('ip link set p0 down');
  await refuses(BOTH, /p0 is down/);
  expect([bench.packetsAtRouter(), readdirSync(bench.temporary), bench.processes()]).toEqual([0, [], []]);
});

testInNamespaces('--force sends on an interface that has an address', async () => {
  const bench = testBench();
  bench.tester.run('ip address add 198.18.200.1/24 dev p0');
  const { code, err } = await bench.bpSim(['replay', ...bench.traffic({ cps: 20 }), '--interfaces', 'p0', '--force']);
  expect([code, err, bench.packetsAtRouter()]).toEqual([0, expect.stringContaining('because of --force'), 20]);
});

testInNamespaces.each(['SIGKILL', 'SIGTERM'])('after %s no program and no file is left', async (signal) => {
  const bench = testBench();
  const output = bench.file('out.pcap');
  const { child, done } = bench.start(['replay', ...bench.traffic({ cps: 50 }), '-d', '90', ...BOTH, '-o', output]);
  expect(await waitUntil(() => bench.packetsAtRouter() > 0, 60)).toBe(true);
  const names = bench.processes().map((id) => readFileSync(`/proc/${id}/comm`, 'utf8').trim());
  expect(names).toEqual(expect.arrayContaining(['tcpreplay', 'tcpdump']));
  child.kill(signal);
  await done;
  await waitUntil(() => bench.processes().length === 0, 30);
  expect([bench.processes(), readdirSync(bench.temporary), existsSync(output)]).toEqual([[], [], false]);
});

testInNamespaces("loss that the capture's own drops explain is not blamed on the device", async () => {
  const bench = testBench();
  dropAt(bench, 'numgen inc mod 50 == 0');
  const folder = onlyTools(bench, 'tcpreplay');
  // The real dumpcap, which then claims to have dropped packets.
  const claim = "Packets received/dropped on interface 'p': 1/5 (pcap:5/dumpcap:0/flushed:0/ps_ifdrop:0)";
  const script = `#!${process.execPath}
    const child = require('node:child_process').spawn('${findTool('dumpcap')}', process.argv.slice(2), { stdio: 'inherit' });
    process.on('SIGINT', () => child.kill('SIGINT'));
    child.on('exit', () => console.error("${claim}"));`;
  chmodSync(bench.file('only-tcpreplay/dumpcap', script), 0o755);
  const { code, out, err } = await bench.bpSim(['replay', ...bench.traffic({ cps: 100 }), ...BOTH], {
    env: { PATH: folder },
  });
  expect([code, err]).toEqual([2, expect.stringContaining('the capture dropped 10 packets')]);
  expect(out).toMatch(/lost 2 .*No verdict/s);
});

testInNamespaces('a search on real interfaces counts what the router forwards', async () => {
  const bench = testBench();
  const dropped = dropAt(bench, 'numgen inc mod 4 == 0');
  const flags = ['--goal', 'mrr', '-d', '0.1', '--max-load', '400', '--max-delay', '100ms', '--json'];
  const { code, out } = await bench.bpSim(['search', ...bench.traffic(), ...BOTH, ...flags]);
  const { log, unit } = JSON.parse(out);
  const total = (countOf) => log.reduce((sum, trial) => sum + countOf(trial), 0);
  expect([code, unit, log.length]).toEqual([0, 'flows/s', 10]);
  expect(total(({ due }) => due)).toBe(bench.packetsAtRouter());
  expect(total(({ due, deviceLoss }) => Math.round(due * deviceLoss))).toBe(dropped());
});
