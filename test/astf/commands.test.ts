// An ASTF profile is a profile like any other, for every command and output.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { checkProfile, flows, loadProfile, run, searchProfile } from '../../src/index.js';
import { inPackage, scratch } from '../support/files.js';
import { all, cli } from '../support/run.js';
import { testWith, tshark, UNSOUND } from '../support/tools.js';
import { ASK, astf, delay, LONG, rx, rxMsg, tx, txMsg, UDP } from './support.js';

const [WEB, MEDIA] = ['web_dialogue', 'control_and_media'].map((name) => inPackage('astf', `${name}.yaml`));

testWith('tshark')('Wireshark reads the web example as sound HTTP', async () => {
  const file = scratch()('out.pcap');
  await run({ profile: WEB, duration: 0.55, output: file });
  expect([tshark(file, UNSOUND), tshark(file, 'http.content_length == 20000').length]).toEqual([[], 15]);
});

test('the examples run by their names, and check foresees them', async () => {
  expect((await cli(['list'])).out).toMatch(/^Profiles, for -f:\n( {2}.*\n)* {2}web_dialogue.yaml +ASTF: /);
  for (const profile of ['web_dialogue.yaml', 'control_and_media.yaml']) {
    const [{ expected }, { totals, connections }] = [await checkProfile({ profile }), await run({ profile })];
    expect([connections.completed, totals.closedFlows]).toEqual([expected.flows, expected.flows]);
    expect(Math.abs(expected.packets / totals.packets - 1)).toBeLessThan(0.15);
  }
});

test('the forecast ends a program where its peer would', async () => {
  const forever = (...commands) => [...commands, { name: 'jmp_cmp', offset: -commands.length }];
  const echo = { ...UDP, server: forever(...UDP.server) };
  const interrupted = { client: [rx(50_000), { name: 'reset' }], server: forever(tx(LONG)) };
  for (const template of [echo, interrupted]) {
    const options = { profile: await loadProfile(astf(template)) };
    const ratio = (await checkProfile(options)).expected.packets / (await run(options)).totals.packets;
    expect(Math.abs(Math.log2(ratio))).toBeLessThan(1);
  }
});

test('the forecast knows that a parent waits for each child, and so refuses no modest run', async () => {
  const again = { name: 'jmp_dp', id: 0, offset: -1, duration: 60 };
  const parent = [
    { name: 'set_tick_var', id: 0 },
    { name: 'set_template', tg_id: 1 },
    { name: 'exec_template' },
    again,
  ];
  const profile = await loadProfile(
    astf([
      { client: parent, server: [{ name: 'nc' }], cps: 1000 },
      { client: [delay(6e6), tx(ASK), rx(6)], cps: undefined, tg_id: 1 },
    ]),
  );
  const { expected, lines } = await checkProfile({ profile });
  expect([expected.flows, lines.join('\n')]).toEqual([4901 * 11, expect.stringContaining('9,802 connections at once')]);
});

test('a server that waits in vain for a lost datagram fails its connection', async () => {
  const oneWay = { ...UDP, client: new Array(40).fill(txMsg(ASK)), server: [rxMsg(40)] };
  const options = { profile: await loadProfile(astf(oneWay)), duration: 1 };
  expect((await run(options)).connections.completed).toBe(1);
  expect((await run({ ...options, impair: 'loss 30%' })).connections.failed.timed_out).toBe(1);
});

test('the summary, the tables, the text and the report agree', async () => {
  const file = scratch();
  const outputs = {
    '--json': file('s.json'),
    '--flows': file('f.csv'),
    '--table': file('t.csv'),
    '--report': file('r.html'),
  };
  const { code, out } = await cli(['-f', MEDIA, '-d', 1, '-v', 3, ...Object.entries(outputs).flat()]);
  const [summary, flowRows, packetRows, page] = Object.values(outputs).map((path) => readFileSync(path, 'utf8'));
  const { totals, templates, settings } = JSON.parse(summary);
  expect([code, settings.astf, ...templates.map(({ name, flows }) => `${name} ${flows}`)]).toEqual([
    0,
    true,
    '0:tcp/7000 2',
    '1:udp/7002:media 2',
  ]);
  expect([flowRows.match(/,completed,/g).length, packetRows.split('\n').length - 2]).toEqual([4, totals.packets]);
  expect([out.match(/,c612000[12],c613000\d,\d+$/gm).length, page]).toEqual([
    totals.packets,
    expect.stringContaining('1:udp/7002:media'),
  ]);
  expect(await all(flows({ profile: MEDIA, duration: 1 }))).toHaveLength(4);
});

test('a golden holds a run, and another seed differs from it', async () => {
  const flags = ['-f', WEB, '-d', 0.3, '--golden', scratch()('golden.pcap')];
  const codes = [];
  for (const more of [['--update-golden'], [], ['--seed', 2]]) codes.push((await cli([...flags, ...more])).code);
  expect(codes).toEqual([0, 0, 1]);
});

test('connections complete through loss and through a NAT, and fail through a dead link', async () => {
  const through = async (options) => (await run({ profile: WEB, duration: 1.05, ...options })).connections;
  const lossy = await through({ impair: 'loss 3%' });
  expect([lossy.completed, lossy.retransmitted > 0]).toEqual([10, true]);
  expect(await through({ profile: MEDIA, device: 'nat_firewall' })).toMatchObject({ attempted: 4, completed: 4 });
  expect((await through({ impair: 'loss 100%' })).failed.no_answer).toBe(10);
});

test('--only writes one side of the same dialogue, and -m takes a unit', async () => {
  const profile = await loadProfile(astf(UDP));
  const totalsOf = async (options) => (await run({ profile, duration: 1.095, ...options })).totals;
  expect(await totalsOf({ rate: '100cps' })).toMatchObject({ packets: 200, flows: 100 });
  expect(await totalsOf({ rate: '100pps', only: 'server' })).toMatchObject({ packets: 50, bytes: 50 * 48 });
});

test('a search finds the connections a second that a link carries', async () => {
  const profile = await loadProfile(astf(UDP, { buf_list: [{ size: 958 }, { size: 1 }] }));
  const { ndr } = await searchProfile({
    profile,
    impair: 'rate 4mbit limit 5',
    goals: ['ndr'],
    duration: 1,
    maxLoad: 2000,
  });
  expect(Math.abs(ndr.lower / 500 - 1)).toBeLessThan(0.05);
});

test.each(['--compat v3', '--ipv6', '--mtu 500', '--count 1', '-l 5', '--react', '--flip', '--limit 1'])(
  '%s is refused',
  async (line) => {
    const flags = line.split(' ');
    expect((await cli(['-f', WEB, ...flags])).err).toMatch(`${flags[0]} has no meaning for an ASTF profile`);
  },
);

test('a duration that leaves no tick draws a warning, and a rate beyond memory is refused', async () => {
  expect(await cli(['-f', WEB, '-d', 0.05])).toMatchObject({
    code: 0,
    err: expect.stringContaining('no connection starts'),
  });
  expect((await cli(['-f', WEB, '-m', 1e7])).err).toContain('connections would be open at once');
});
