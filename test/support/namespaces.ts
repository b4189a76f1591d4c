// A tester and a Linux device, each in a network namespace of its own, joined by two veth pairs and to nothing else.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync, symlinkSync } from 'node:fs';
import { onTestFailed, onTestFinished, test } from 'vitest';
import { stringify } from 'yaml';
import { profileFile, scratch } from './files.js';
import { COMMAND } from './run.js';
import { findTool, tool } from './tools.js';

const TOOLS = ['ip', 'nft', 'tc', 'setpriv', 'tcpreplay', 'tcpdump', 'dumpcap', 'nice', 'ping', 'curl', 'socat'];
const LONGEST_COMMAND_MS = 100_000;
const LATENESS = /the sender (could not hold the rate|fell behind|was too fast)/;

/** It skips without root or the tools, except in CI, where it fails. */
export const testInNamespaces = test.skipIf(
  !process.env.CI && (process.getuid?.() !== 0 || TOOLS.some((name) => !findTool(name))),
);

/** All within 198.18.0.0/15, which RFC 2544 sets aside for tests. */
const POOLS = {
  clients_start: '198.18.0.1',
  clients_end: '198.18.0.250',
  servers_start: '198.19.0.1',
  servers_end: '198.19.0.250',
};

function namespace(role) {
  const name = `bp-sim-test-${randomBytes(4).toString('hex')}-${role}`;
  tool('ip', 'netns', 'add', name);
  onTestFinished(() => void tool('ip', 'netns', 'delete', name));
  const run = (line, ...more) => tool('ip', 'netns', 'exec', name, ...line.split(' '), ...more);
  const set = (key, value) => run('sh -c', `test ! -e /proc/sys/net/${key} || echo ${value} > /proc/sys/net/${key}`);
  set('ipv6/conf/default/disable_ipv6', 1);
  set('ipv4/ip_forward', 0);
  /** Starts a program that lasts until the test ends. */
  const serve = (...words) => {
    const child = spawn(findTool('ip'), ['netns', 'exec', name, ...words], { stdio: 'ignore' });
    onTestFinished(() => void child.kill('SIGKILL'));
  };
  return { name, run, set, serve };
}

export const BOTH = ['--interfaces', 'p0,p1'];
export const IPV6_POOLS = { src_ipv6: '2001:db8:18::/96', dst_ipv6: '2001:db8:19::/96' };

const macOf = (owner, port) => `02:00:00:00:0${owner}:0${port}`;

function routeIpv4(router, port) {
  const net = `198.${18 + port}`;
  router.run(`ip address add ${net}.255.1/30 dev r${port}`);
  router.run(`ip route add ${net}.0.0/17 via ${net}.255.2`);
  router.set('ipv4/ip_forward', 1);
  return { ip: `${net}.255.2`, default_gw: `${net}.255.1` };
}

/** Each sets up one port of the device, and returns the tester's entry for it in the platform file. */
const DEVICES = {
  /** A router that asks for nothing. */
  static(router, port) {
    const { ip } = routeIpv4(router, port);
    router.run(`ip neighbour add ${ip} lladdr ${macOf(0, port)} dev r${port}`);
    return { src_mac: macOf(0, port), dest_mac: macOf(1, port) };
  },
  router: routeIpv4,
  ipv6(router, port) {
    const net = `2001:db8:f${port}`;
    router.set(`ipv6/conf/r${port}/accept_dad`, 0);
    router.set(`ipv6/conf/r${port}/disable_ipv6`, 0);
    router.set('ipv6/conf/all/forwarding', 1);
    router.run(`ip address add ${net}::1/64 dev r${port}`);
    router.run(`ip route add 2001:db8:${18 + port}::/64 via ${net}::2`);
    return { ip: `${net}::2`, default_gw: `${net}::1` };
  },
  bridge(router, port) {
    if (port === 0) router.run('ip link add br0 up type bridge mcast_snooping 0');
    router.run(`ip link set r${port} master br0`);
    return {};
  },
  bare: () => ({}),
};

/** The tester has the interfaces p0 and p1, and the device, which is called the router, has r0 and r1. */
export function testBench(device = 'static') {
  const file = scratch();
  const [tester, router] = [namespace('tester'), namespace('router')];
  const port_info = [0, 1].map((port) => {
    tester.run(
      `ip link add p${port} address ${macOf(0, port)} type veth peer name r${port} address ${macOf(1, port)} netns ${router.name}`,
    );
    tester.run(`ip link set p${port} up`);
    router.run(`ip link set r${port} up`);
    return DEVICES[device](router, port);
  });
  const temporary = file('tmp');
  mkdirSync(temporary);
  // A busy machine makes the sender late, which rightly spoils a run. vitest.config.ts repeats a test that then fails.
  let wasLate = false;
  onTestFailed(({ task }) => {
    const error = task.result.errors.at(-1);
    if (wasLate) error.message = `The sender was late, and ${error.message}`;
  });

  /** Starts the built command in the tester's namespace, with a priority that holds its rate on a busy machine. `before` runs it. */
  const start = (args, { env = {}, before = [], command = COMMAND } = {}) => {
    const words = [
      'netns',
      'exec',
      tester.name,
      findTool('nice'),
      '-n',
      '-19',
      ...before,
      process.execPath,
      command,
      ...args.map(String),
    ];
    const options = { env: { ...process.env, TMPDIR: temporary, ...env }, timeout: LONGEST_COMMAND_MS };
    const child = spawn(findTool('ip'), words, options);
    onTestFinished(() => void child.kill('SIGKILL'));
    const texts = { out: '', err: '' };
    child.stdout.on('data', (text) => (texts.out += text));
    child.stderr.on('data', (text) => {
      texts.err += text;
      wasLate ||= LATENESS.test(texts.err);
    });
    return { child, done: new Promise((resolve) => child.on('close', (code) => resolve({ code, ...texts }))) };
  };
  return {
    file,
    tester,
    router,
    temporary,
    start,
    bpSim: (args, options?) => start(args, options).done,
    /** The flags for these templates, with the platform file that fits the device. */
    traffic: (templates = {}, top = {}, ports = port_info) => [
      '-f',
      profileFile(file, templates, { ...top, generator: { ...POOLS, ...top.generator } }),
      '--cfg',
      file('ports.yaml', stringify([{ port_limit: 2, port_info: ports }])),
    ],
    /** What the router's interfaces have received. */
    packetsAtRouter: () =>
      JSON.parse(router.run('ip -json -statistics link')).reduce((sum, link) => sum + link.stats64.rx.packets, 0),
    /** Gives the router a chain of rules at a hook, and returns a function that reads the chain's counters. */
    rules(hook, ...rules) {
      const type = hook.endsWith('routing') ? 'nat' : 'filter';
      const chain = `chain ${hook} {\ntype ${type} hook ${hook} priority 0\n${rules.join('\n')}\n}`;
      router.run('nft -f', file('rules.nft', `table inet test {\n${chain}\n}\n`));
      const counters = () => router.run(`nft list chain inet test ${hook}`).matchAll(/counter packets (\d+)/g);
      return () => [...counters()].map(([, count]) => Number(count));
    },
    /** Returns a folder to serve as PATH. */
    onlyTools(...names) {
      const folder = file(`only-${names.join('-')}`);
      mkdirSync(folder);
      for (const name of names) symlinkSync(findTool(name), `${folder}/${name}`);
      return folder;
    },
    /** Runs a replay, and returns its JSON as `result`. */
    async replay(args, options?) {
      const { code, out, err } = await start(['replay', ...args, '--json'], options).done;
      return { code, err, result: out ? JSON.parse(out) : undefined };
    },
    /** Runs a search, and returns its JSON as `result`. */
    async search(args) {
      const { code, out, err } = await start(['search', ...args, '--json']).done;
      const result = JSON.parse(out);
      wasLate ||= result.log.some(({ due, sent }) => sent < due);
      return { code, err, result };
    },
    processes: () => tool('ip', 'netns', 'pids', tester.name).split('\n').filter(Boolean),
  };
}

/** For `before`: runs the command without the right to open packet sockets, as a user who is not root. */
export const UNPRIVILEGED = [findTool('setpriv'), '--bounding-set=-net_raw', '--inh-caps=-net_raw'];
