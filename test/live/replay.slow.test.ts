// Replays on packet sockets, within network namespaces, against Linux and its own counters.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { stringify } from 'yaml';
import { verify, verifyProbes } from '../../src/index.js';
import { waitUntil } from '../../src/live/interfaces.js';
import { HTTP } from '../support/files.js';
import { BOTH, IPV6_POOLS, testBench, testInNamespaces } from '../support/namespaces.js';
import { tshark, UNSOUND } from '../support/tools.js';

const QUICKLY = [...BOTH, '--max-delay', '300ms'];
const MIX = [{ cps: 400 }, { name: HTTP, cps: 40 }];
const MASQUERADE = 'oifname r1 masquerade';

testInNamespaces("a replay reports the router's own count, with no other program and no scratch file", async () => {
  const bench = testBench();
  const dropped = bench.rules('forward', 'numgen inc mod 17 == 0 counter drop');
  const [sent, received] = [bench.file('sent.pcap'), bench.file('received.pcapng')];
  const flags = [...QUICKLY, '--sent', sent, '-o', received];
  const env = { PATH: bench.onlyTools('nft'), TMPDIR: bench.file('missing') };
  const { code, result } = await bench.replay([...bench.traffic(MIX), ...flags], { env });
  const [packets, [lost]] = [bench.packetsAtRouter(), dropped()];
  const counts = { sent: packets, lost, arrived: packets - lost, duplicated: 0, reordered: 0, damaged: 0, foreign: 0 };
  expect([packets > 1000, lost]).toEqual([true, Math.ceil(packets / 17)]);
  expect([code, result]).toMatchObject([1, { ...counts, tester: { packets, unsent: 0, missed: 0 } }]);
  expect(await verify({ sent, received })).toMatchObject({ ...counts, changed: { ttl: counts.arrived } });
  const [[first]] = tshark(sent, 'frame.number == 1', ['frame.time_epoch']);
  expect([tshark(sent, UNSOUND), Math.abs(Date.now() / 1000 - Number(first)) < 120]).toEqual([[], true]);
});

testInNamespaces.each([
  ['router', {}, []],
  ['ipv6', IPV6_POOLS, ['--ipv6', '--mtu', '1500']],
])('a router with no static neighbours passes: %s', async (device, top, flags) => {
  const bench = testBench(device);
  const forwarded = bench.rules('forward', 'counter');
  const { code, err, result } = await bench.replay([...bench.traffic(MIX, top), ...QUICKLY, ...flags]);
  expect([code, result]).toMatchObject([0, { passed: true, sent: forwarded()[0], arrived: forwarded()[0] }]);
  expect([result.sent > 1000, err]).toEqual([true, expect.not.stringContaining('cannot be resolved')]);
  expect(bench.router.run('ip neighbour')).toMatch(/2 dev r1 lladdr 02:00:00:00:00:01/);
});

testInNamespaces.each([
  ['router', '198.18.255.2', {}],
  ['ipv6', '2001:db8:f0::2', IPV6_POOLS],
])('a port of a %s answers for %s while it waits, and stops at Ctrl-C', async (device, address, top) => {
  const bench = testBench(device);
  const forwarded = bench.rules('forward', 'counter');
  const [output, report] = [bench.file('out.pcap'), bench.file('report.html')];
  const traffic = bench.traffic({ cps: 1 }, { ...top, duration: 100 });
  const flags = [...QUICKLY, ...(device === 'ipv6' ? ['--ipv6'] : []), '-o', output, '--report', report, '--json'];
  const { child, done } = bench.start(['replay', ...traffic, ...flags]);
  await waitUntil(() => forwarded()[0] >= 2, 60);
  bench.router.run('ip neighbour flush all');
  expect(bench.router.run(`ping -c 1 -W 20 ${address}`)).toContain('1 received');
  child.kill('SIGINT');
  const { code, out } = await done;
  const unfinished = { unfinished: true, passed: false, conclusive: false, arrived: forwarded()[0], lost: 0 };
  expect([code, JSON.parse(out)]).toMatchObject([2, unfinished]);
  expect(tshark(output, 'dns')).toHaveLength(forwarded()[0]);
  expect(readFileSync(report, 'utf8')).toContain('stopped before its end');
});

testInNamespaces('after SIGTERM no file is left', async () => {
  const bench = testBench();
  const { child, done } = bench.start(['replay', ...bench.traffic(), '-d', 90, ...BOTH, '-o', bench.file('out.pcap')]);
  await waitUntil(() => bench.packetsAtRouter() > 0, 60);
  child.kill('SIGTERM');
  expect([(await done).code, readdirSync(bench.file()).filter((name) => name.includes('out'))]).toEqual([null, []]);
});

testInNamespaces('a port announces its address at the start, and then as often as it is told', async () => {
  const bench = testBench('router');
  const rule = 'arp saddr ip 198.18.255.2 arp daddr ip 198.18.255.2 counter';
  bench.router.run(
    'nft -f',
    bench.file('arp.nft', `table arp a {\nchain c {\ntype filter hook input priority 0\n${rule}\n}\n}\n`),
  );
  const announcedAfter = async (period) => {
    await bench.replay([...bench.traffic({ cps: 20 }), ...QUICKLY, '--arp-refresh-period', period]);
    return Number(/packets (\d+)/.exec(bench.router.run('nft list ruleset'))[1]);
  };
  expect(await announcedAfter(0)).toBe(1);
  expect(await announcedAfter(0.1)).toBeGreaterThan(2);
});

testInNamespaces("a client file's next hops are resolved one by one, and each gets its clients' packets", async () => {
  const bench = testBench('router');
  const { router } = bench;
  router.set('ipv4/conf/all/arp_ignore', 1);
  for (const [hop, mac] of ['02:aa:00:00:00:77', '02:bb:00:00:00:11'].entries()) {
    router.run(`ip link add hop${hop} link r0 address ${mac} up type macvlan`);
    router.run(`ip address add 198.18.254.${hop + 1}/24 dev hop${hop}`);
  }
  const forwarded = bench.rules('forward', 'iifname hop0 counter', 'iifname hop1 counter');
  const clients = (count) => {
    const initiator = { next_hop: '198.18.254.1', src_ip: '198.18.254.9' };
    const groups = [{ ip_start: '198.18.0.1', ip_end: '198.18.0.250', count, initiator }];
    return [...bench.traffic({ cps: 100 }), '--client_cfg', bench.file('clients.yaml', stringify({ groups }))];
  };
  expect([(await bench.replay([...clients(2), ...QUICKLY])).code, forwarded()]).toEqual([0, [25, 24]]);
  const { code, err } = await bench.replay([...clients(3), ...QUICKLY]);
  expect([code, err]).toEqual([
    2,
    expect.stringMatching(/clients.yaml:\d+:\d+: next_hop: 198.18.254.3 does not answer on p0/),
  ]);
  expect(forwarded()).toEqual([25, 24]);
});

testInNamespaces('so are its IPv6 next hops, and two that frames cannot tell apart are refused', async () => {
  const bench = testBench('ipv6');
  const { router } = bench;
  router.set('ipv6/conf/default/accept_dad', 0);
  router.set('ipv6/conf/default/disable_ipv6', 0);
  for (const [hop, address] of ['2001:db8:e0::a', '2001:db8:e0::b'].entries()) {
    router.run(`ip link add hop${hop} link r0 up type macvlan`);
    router.run(`ip address add ${address}/64 dev hop${hop} nodad`);
  }
  router.run('ip address add 2001:db8:e0::1/64 dev hop0 nodad');
  const forwarded = bench.rules('forward', 'iifname hop0 counter', 'iifname hop1 counter');
  const replayVia = (ipv6_next_hop, count) => {
    const initiator = { ipv6_next_hop, src_ipv6: '2001:db8:e0::99' };
    const groups = [{ ip_start: '198.18.0.1', ip_end: '198.18.0.250', count, initiator }];
    const clients = ['--client_cfg', bench.file('clients.yaml', stringify({ groups }))];
    return bench.replay([...bench.traffic({ cps: 100 }, IPV6_POOLS), '--ipv6', ...clients, ...QUICKLY]);
  };
  expect([(await replayVia('2001:db8:e0::a', 2)).code, forwarded()]).toEqual([0, [25, 24]]);
  const { code, err } = await replayVia('2001:db8:e0::1', 1);
  expect([code, err]).toEqual([2, expect.stringMatching(/e0::1 and 2001:db8:f0::1 end in the same 32 bits/)]);
});

testInNamespaces('a bridge passes without a platform file, and tagged ports find each other through it', async () => {
  const bench = testBench('bridge');
  const plain = await bench.replay([...bench.traffic(MIX).slice(0, 2), ...QUICKLY]);
  expect([plain.code, plain.result.arrived, plain.result.changed.macs]).toEqual([0, bench.packetsAtRouter(), 0]);
  const ports = [1, 2].map((host) => ({ ip: `198.18.255.${host}`, default_gw: `198.18.255.${3 - host}`, vlan: 7 }));
  const output = bench.file('out.pcap');
  const { code, result } = await bench.replay([...bench.traffic({ cps: 20 }, {}, ports), ...QUICKLY, '-o', output]);
  expect([code, result]).toMatchObject([0, { arrived: 20, foreign: 0, changed: { tags: 0 } }]);
  expect(tshark(output, 'vlan.id == 7 && dns && eth.dst == 02:00:00:00:00:01')).toHaveLength(10);
});

testInNamespaces('what the kernels say of their own accord over IPv6 changes no verdict', async () => {
  const bench = testBench('bridge');
  const { done } = bench.start(['replay', ...bench.traffic({ cps: 50 }).slice(0, 2), '-d', 2, ...QUICKLY, '--json']);
  await waitUntil(() => bench.packetsAtRouter() > 0, 60);
  for (const side of [bench.tester, bench.router]) side.set('ipv6/conf/all/disable_ipv6', 0);
  const { code, out } = await done;
  const { sent, arrived, foreign } = JSON.parse(out);
  expect([code, arrived, foreign > 0]).toEqual([0, sent, true]);
});

testInNamespaces('a bridge that is given its own MACs gets advice that fits it', async () => {
  const bench = testBench('bridge');
  const ownMacs = [0, 1].map((port) => ({ dest_mac: `02:00:00:00:01:0${port}` }));
  const lost = await bench.replay([...bench.traffic({ cps: 20 }, {}, ownMacs), ...QUICKLY]);
  expect([lost.code, lost.err]).toEqual([1, expect.stringContaining('a bridge must have neither')]);
});

testInNamespaces('two port pairs each keep to their own cables', async () => {
  const bench = testBench('bridge');
  bench.tester.run('ip link add p2 up type veth peer name p3');
  bench.tester.run('ip link set p3 up');
  const ports = [1, 2, 3, 4].map((host) => ({
    ip: `198.18.255.${host}`,
    default_gw: `198.18.255.${((host - 1) ^ 1) + 1}`,
  }));
  const traffic = bench.traffic({ cps: 100 }, { generator: { dual_port_mask: '0.0.1.0' } }, ports);
  const flags = [...traffic, '--limit-ports', 4, '--max-delay', '300ms', '--interfaces'];
  const { code, result } = await bench.replay([...flags, 'p0,p1,p2,p3']);
  expect([code, result.ports.map(({ sent, arrived }) => sent > 20 && arrived === sent)]).toEqual([
    0,
    [true, true, true, true],
  ]);
  const crossed = await bench.replay([...flags, 'p0,p3,p2,p1']);
  expect([crossed.code, crossed.err]).toEqual([
    2,
    expect.stringMatching(/default_gw: .* does not answer on p\d; check the cables/),
  ]);
});

testInNamespaces('a port without an ip is told which address the router asked for', async () => {
  const bench = testBench('router');
  const ports = [{ ip: '198.18.255.2', default_gw: '198.18.255.1' }, { default_gw: '198.19.255.1' }];
  const { code, err, result } = await bench.replay([...bench.traffic({ cps: 20 }, {}, ports), ...QUICKLY]);
  expect([code, result.directions.map(({ lost }) => lost)]).toEqual([1, [10, 0]]);
  expect(err).toMatch(/asked for 198\.19\.255\.2 on p1.*give port 1 "ip: 198\.19\.255\.2"/);
});

testInNamespaces("a router that sends the servers' pool back to the clients fails, unless --any-port", async () => {
  const bench = testBench('router');
  bench.router.run('ip route replace 198.19.0.0/17 via 198.18.255.2');
  const hairpinned = bench.rules('forward', 'iifname r0 oifname r0 counter');
  const flags = [...bench.traffic({ cps: 40 }), ...QUICKLY];
  const { code, result } = await bench.replay([...flags, '--max-loss', '60%']);
  expect([code, result.misrouted, result.lost, hairpinned()]).toEqual([1, 19, 19, [19]]);
  expect(result.failures.join()).toContain('p0');
  expect((await bench.replay([...flags, '--any-port'])).code).toBe(0);
});

testInNamespaces('masquerade does not pass a plain replay, and does with --learn-mode 1', async () => {
  const bench = testBench('router');
  bench.rules('postrouting', MASQUERADE);
  const counters = bench.rules('forward', 'ct direction reply counter', 'iifname r1 counter');
  const flags = [
    ...bench.traffic([{ cps: 40 }, { name: HTTP, cps: 40 }], { generator: { clients_start: '198.18.0.100' } }),
    ...QUICKLY,
  ];
  const plain = await bench.replay(flags);
  expect([plain.code === 0, plain.result.passed, counters()[0]]).toEqual([false, false, 0]);
  expect(plain.err).toMatch(/the device translates.*--react/);
  const [, unlearnt] = counters();
  const { code, result } = await bench.replay([
    ...bench.traffic({ name: HTTP, cps: 40 }),
    ...QUICKLY,
    '--learn-mode',
    1,
  ]);
  const answers = result.directions[1].sent;
  expect([code, result.lost, result.receiver.nat]).toMatchObject([0, 0, { opened: 19, timedOut: 0 }]);
  expect([answers > 300, counters()]).toEqual([true, [answers, unlearnt + answers]]);
});

testInNamespaces('a device that loses its links fails, whatever loss is allowed', async () => {
  const bench = testBench();
  const { done } = bench.start(['replay', ...bench.traffic({ cps: 100 }), '-d', 4, ...QUICKLY, '--max-loss', '99%']);
  await waitUntil(() => bench.packetsAtRouter() > 20, 60);
  bench.router.run('sh -c', 'ip link set r0 down; ip link set r1 down');
  const { code, out, err } = await done;
  expect([code, out]).toEqual([
    1,
    expect.stringMatching(/Failed: p[01] lost its link after .* and p[01] lost its link/),
  ]);
  expect([out.split(' ')[1], err]).toEqual([
    `${bench.packetsAtRouter()}`,
    expect.not.stringContaining("device's loss"),
  ]);
});

testInNamespaces("packets that this machine's own queue drops or delays give no pass, and no blame", async () => {
  const bench = testBench();
  bench.tester.run('tc qdisc add dev p0 root tbf rate 200kbit burst 1600 limit 1600');
  const { code, result } = await bench.replay([...bench.traffic({ cps: 2000 }, { duration: 0.3 }), ...QUICKLY]);
  expect([code, result]).toMatchObject([2, { sent: bench.packetsAtRouter(), lost: 0, duplicated: 0, passed: false }]);
  expect(result.doubts).toContain('the sender could not hold the rate');
});

testInNamespaces('a small MTU on the way in is an error, and one further on is named by its ICMP', async () => {
  const bench = testBench('router');
  const flags = [...bench.traffic({ name: HTTP, cps: 10 }), ...QUICKLY];
  bench.router.run('ip link set r1 mtu 1400');
  const refused = await bench.replay(flags);
  expect([refused.code, refused.err]).toEqual([2, expect.stringMatching(/a frame of 1,514 bytes is refused by p1/)]);
  bench.router.run('ip link set r1 mtu 1500');
  bench.router.run('ip link set r0 mtu 1400');
  const { code, err, result } = await bench.replay(flags);
  const answered = Number(/IcmpOutDestUnreachs\s+(\d+)/.exec(bench.router.run('nstat -asz IcmpOutDestUnreachs'))[1]);
  expect([code, result.foreignKinds]).toEqual([1, [{ kind: 'fragmentationNeeded', packets: answered, mtu: 1400 }]]);
  expect([err, (await bench.replay([...flags, '--mtu', 1400])).code]).toEqual([
    expect.stringContaining('--mtu 1400'),
    0,
  ]);
});

testInNamespaces('probes and receive checks are heard as they arrive, and their loss is told by port', async () => {
  const bench = testBench('router');
  const counters = bench.rules('forward', 'iifname r1 meta l4proto sctp counter drop', 'meta l4proto sctp counter');
  const received = bench.file('received.pcapng');
  const flags = ['-l', 100, '--rx-check', 2, '-o', received];
  const { code, result } = await bench.replay([...bench.traffic({ cps: 100 }), ...QUICKLY, ...flags]);
  const [dropped, passed] = counters();
  const { ports, rxCheck } = result.receiver;
  expect([code, dropped > 40, result.ports.map(({ lost }) => lost)]).toEqual([1, true, [0, dropped]]);
  expect(ports.map((port) => [port.m_tx_pkt_ok, port.counters.m_pkt_ok])).toEqual([
    [passed, 0],
    [dropped, passed],
  ]);
  expect([rxCheck.verification, rxCheck.errors, rxCheck.counters.m_fif > 10]).toEqual(['OK', 0, true]);
  expect((await verifyProbes({ received })).ports[1].counters.m_pkt_ok).toBe(passed);
});

testInNamespaces('probes are stamped as they leave, so a stalled sender adds nothing to their latency', async () => {
  const bench = testBench();
  const { child, done } = bench.start(['replay', ...bench.traffic(), '-d', 3, '-l', 100, ...QUICKLY, '--json']);
  await waitUntil(() => bench.packetsAtRouter() > 4, 60);
  child.kill('SIGSTOP');
  await waitUntil(() => false, 2);
  child.kill('SIGCONT');
  const { tester, receiver } = JSON.parse((await done).out);
  // Stamps of the planned times would give a mean of 0.6 s.
  expect([tester.longestLag > 1.5, receiver.ports[1].latency.mean < 0.1]).toEqual([true, true]);
});

testInNamespaces("streams are sent evenly too, and their flow_stats count the router's loss", async () => {
  const bench = testBench('router');
  const dropped = bench.rules('forward', 'numgen inc mod 10 == 5 counter drop');
  const frame = '000000000000000000000000 0800 4500003e0000000040110000 c6120001 c6130001 04000035002a0000';
  const stream = {
    packet: { binary: Buffer.from(frame.replaceAll(' ', '').padEnd(152, '0'), 'hex').toString('base64') },
    mode: { type: 'single_burst', total_pkts: 300, rate: { type: 'pps', value: 2000 } },
    vm: { instructions: [{ type: 'fix_checksum_ipv4', pkt_offset: 14 }] },
    flow_stats: { enabled: true, stream_id: 7, rule_type: 'latency' },
  };
  const flags = ['-f', bench.file('streams.yaml', stringify([stream])), ...bench.traffic().slice(2), ...QUICKLY];
  const { code, result } = await bench.replay([...flags, '--even', '--max-loss', '10%']);
  expect([code, dropped(), result.receiver.groups]).toMatchObject([0, [30], [{ id: 7, sent: 300, lost: 30 }]]);
});

testInNamespaces('with one interface it only sends, and --force lets that have an address', async () => {
  const bench = testBench();
  bench.tester.run('ip address add 198.18.200.1/24 dev p0');
  const { code, out, err } = await bench.bpSim([
    'replay',
    ...bench.traffic({ cps: 20 }),
    '--interfaces',
    'p0',
    '--force',
  ]);
  expect([code, err, bench.packetsAtRouter()]).toEqual([0, expect.stringContaining('because of --force'), 20]);
  expect(out).toMatch(/^Sent 20 packets .* nothing is captured or judged/);
});

testInNamespaces('a tester that would forward its own test is warned', async () => {
  const bench = testBench('router');
  bench.tester.set('ipv4/conf/p1/forwarding', 1);
  const { err } = await bench.replay([...bench.traffic({ cps: 20 }), ...QUICKLY]);
  expect(err.match(/forwards what arrives on p\d/g)).toEqual(['forwards what arrives on p1']);
});

testInNamespaces('each guard refuses before a packet is sent', async () => {
  const bench = testBench('router');
  const { tester, router } = bench;
  const refuses = async (flags, message, ports?) => {
    const { code, err } = await bench.replay([...bench.traffic({ name: HTTP }, {}, ports), ...flags]);
    expect([code, err]).toEqual([2, expect.stringMatching(message)]);
  };
  await refuses([], /only where it is told to; add --interfaces/);
  await refuses(['--interfaces', 'p0,p7'], /no interface "p7"; this machine has .*p1/);
  await refuses(['--interfaces', 'p0,p0'], /names p0 twice/);
  await refuses([...BOTH, '--limit-ports', '4'], /2 interfaces, and the run has 4 ports/);
  await refuses([...BOTH, '--impair', 'loss 1%'], /--impair: replay tests the real device/);
  await refuses(['--interfaces', 'p0', '-o', bench.file('out.pcap')], /-o: with a single interface/);
  await refuses(['--interfaces', 'p0', '--react'], /needs an interface for each port.*--only client/);
  await refuses([...BOTH, '--react', '--even'], /--even: .* times of its own/);
  await refuses([...BOTH, '-o', bench.file('missing/out.pcap')], /cannot write/);
  await refuses(BOTH, /ports.yaml:\d+:\d+: ip: found "198.18.255.2\/30"/, [{ ip: '198.18.255.2/30' }, {}]);

  tester.run('ip link set p1 mtu 1000');
  await refuses(BOTH, /packet \d+: a frame of 1,514 bytes does not fit the MTU of p1; .*--mtu 1000/);
  tester.run('ip address add 198.18.200.1/24 dev p1 label p1:extra');
  await refuses(BOTH, /p1 has the IP address 198\.18\.200\.1.*--force/);
  router.run('ip link set r0 down');
  await waitUntil(() => tester.run('ip link show p0').includes('NO-CARRIER'), 10);
  await refuses(BOTH, /p0 has no link/);
  tester.run('ip link set p0 down');
  await refuses(BOTH, /p0 is down/);
  expect([bench.packetsAtRouter(), existsSync(bench.file('out.pcap')), bench.processes()]).toEqual([0, false, []]);
});
