// A tester and a Linux router, each in a network namespace of its own, joined by two veth pairs and to nothing else.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { onTestFinished, test } from 'vitest';
import { stringify } from 'yaml';
import { profileFile, scratch } from './files.js';
import { COMMAND } from './run.js';
import { findTool, tool } from './tools.js';

const TOOLS = ['ip', 'nft', 'tc', 'setpriv', 'tcpreplay', 'tcpdump', 'dumpcap'];
const LONGEST_COMMAND_MS = 100_000;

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
  return { name, run, set };
}

/** The tester has the interfaces p0 and p1, and the router has r0 and r1. */
export function testBench() {
  const file = scratch();
  const [tester, router] = [namespace('tester'), namespace('router')];
  const port_info = [0, 1].map((port) => {
    const [src_mac, dest_mac, net] = [`02:00:00:00:00:0${port}`, `02:00:00:00:01:0${port}`, `198.${18 + port}`];
    tester.run(
      `ip link add p${port} address ${src_mac} type veth peer name r${port} address ${dest_mac} netns ${router.name}`,
    );
    tester.run(`ip link set p${port} up`);
    router.run(`ip link set r${port} up`);
    router.run(`ip address add ${net}.255.1/30 dev r${port}`);
    router.run(`ip neighbour add ${net}.255.2 lladdr ${src_mac} dev r${port}`);
    router.run(`ip route add ${net}.0.0/17 via ${net}.255.2`);
    return { src_mac, dest_mac };
  });
  router.set('ipv4/ip_forward', 1);
  const temporary = file('tmp');
  mkdirSync(temporary);

  /** Starts the built command in the tester's namespace. `before` is a program that runs it. */
  const start = (args, { env = {}, before = [] } = {}) => {
    const words = ['netns', 'exec', tester.name, ...before, process.execPath, COMMAND, ...args.map(String)];
    const options = { env: { ...process.env, TMPDIR: temporary, ...env }, timeout: LONGEST_COMMAND_MS };
    const child = spawn(findTool('ip'), words, options);
    onTestFinished(() => void child.kill('SIGKILL'));
    const texts = { out: '', err: '' };
    child.stdout.on('data', (text) => (texts.out += text));
    child.stderr.on('data', (text) => (texts.err += text));
    return { child, done: new Promise((resolve) => child.on('close', (code) => resolve({ code, ...texts }))) };
  };
  return {
    file,
    tester,
    router,
    temporary,
    start,
    bpSim: (args, options?) => start(args, options).done,
    /** The flags for these templates, with the router's MAC addresses. */
    traffic: (templates = {}) => [
      '-f',
      profileFile(file, templates, { generator: POOLS }),
      '--cfg',
      file('ports.yaml', stringify([{ port_limit: 2, port_info }])),
    ],
    /** What the router's interfaces have received. */
    packetsAtRouter: () =>
      JSON.parse(router.run('ip -json -statistics link')).reduce((sum, link) => sum + link.stats64.rx.packets, 0),
    processes: () => tool('ip', 'netns', 'pids', tester.name).split('\n').filter(Boolean),
  };
}
