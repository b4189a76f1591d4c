import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { listShipped, loadProfile } from '../../src/index.js';
import { inPackage, profileData, profileFile, scratch } from '../support/files.js';
import { cli } from '../support/run.js';

const DNS = ['-f', inPackage('cap2/dns.yaml'), '-o', '-'];
const linesOf = ({ err }) => err.split('\n').slice(0, -1);
const withFile = (flag, data) =>
  cli([...(flag === '-f' ? ['-o', '-'] : DNS), flag, scratch()('file.yaml', stringify(data))]);
const GROUP = { ip_start: '16.0.0.1', ip_end: '16.0.0.255' };

test.each([
  ['--cfg', [{ port_limit: 2, generator: { clients_start: '1.1.1.1' } }], '; it belongs in the profile, given with -f'],
  ['--cfg', [{ cps: 1 }], '; it belongs in the profile, given with -f'],
  ['--cfg', [{ initiator: {} }], '; it belongs in a client file, given with --client_cfg'],
  ['--cfg', [{ port_info: [{ dst_mac: 1 }] }], '; the nearest known key here is dest_mac'],
  ['--cfg', [{ port_limit_max: 2 }], '; the nearest known key here is port_limit'],
  ['--cfg', [{ colour: 'red' }], ''],
  ['--client_cfg', { groups: [GROUP], duration: 1 }, '; it belongs in the profile, given with -f'],
  ['-f', profileData({}, { port_info: [] }), '; it belongs in a platform file, given with --cfg'],
  ['-f', profileData({ comment: 'mine' }), ''],
])('an unknown key in %s %j gets only advice that fits', async (flag, data, advice) => {
  expect(
    linesOf(await withFile(flag, data))
      .at(0)
      .split(' is ignored')[1],
  ).toBe(advice);
});

test('a mistake that every template repeats is said once, with its lines', async () => {
  const templates = Array.from({ length: 16 }, () => ({ name: 'gone/a.pcap', cps: 'x', limt: 1 }));
  const lines = linesOf(await cli(['-f', profileFile(scratch(), templates), '-v', 1]));
  expect(lines).toEqual([
    expect.stringMatching(/^warning: .*:11:7: unknown key "limt" .*\(also on lines 14, 17, .* 35 and 7 others\)$/),
    expect.stringMatching(/^error: .*:9:13: name: found no file/),
    expect.stringMatching(/^error: .*:10:12: cps: .*\(also on lines 13, 16, /),
  ]);
  await expect(loadProfile(profileData([{ cps: 'x' }, { cps: 'x' }]))).rejects.toThrow('(also at cap_info[1].cps)');
});

test('the first of several list items runs, with a warning', async () => {
  const [first, second] = [profileData({}), profileData({ cps: 'not even read' })];
  const [both, alone] = await Promise.all(
    [[first, second, 'third'], [first]].map((items) => cli(['-f', scratch()('p.yaml', stringify(items)), '-o', '-'])),
  );
  expect([both.code, both.bytes.length, both.bytes.equals(alone.bytes)]).toEqual([0, 208, true]);
  expect(linesOf(both)[0]).toMatch(
    /^warning: .*p.yaml:11:3: only the first list item counts, as in TRex, and this one and 1 more are ignored/,
  );
});

test('a platform file may have labels, masks and IPv6 addresses', async () => {
  const port_info = [
    { ip: '2001:db8::2', default_gw: '2001:db8::a:b0c', mask: '255.255.255.0', mpls: { label: 100, tc: 1, ttl: 9 } },
    { dest_mac: '20:20:20:20:20:20', mpls: { label: 5 }, eompls: { label: 200 } },
  ];
  const result = await withFile('--cfg', [{ port_speed: 100_000, ezqm_ch_port: 4511, port_info }]);
  expect(linesOf(result).slice(0, -1)).toEqual([
    expect.stringMatching(/^note: .*using the MAC 02:00:00:0a:0b:0c$/),
    expect.stringMatching(/^note: .*MPLS labels are not written/),
  ]);
  expect(result.bytes.toString('hex', 18, 24)).toBe('0200000a0b0c');
  expect(result.bytes.length).toBe(readFileSync(inPackage('sim-output/dns.erf')).length);
});

test.each([
  [['-f', 'dsn.yaml'], 'dns.yaml'],
  [['-f', 'nowhere/http_simple.yml'], 'http_simple.yaml'],
  [['-f', 'SFR.yaml'], 'sfr_delay_10_1g.yaml'],
  [[...DNS, '--cfg', 'four_ports.yml'], 'platform_four_ports.yaml'],
])('%j is not found, and gets the nearest name', async (args, name) => {
  const result = await cli([...args, '-v', 1]);
  expect([result.code, linesOf(result)]).toEqual([2, [expect.stringContaining(`the nearest name is ${name},`)]]);
});

test("the nearest name may be one of the user's own", async () => {
  const file = scratch();
  await expect(loadProfile(file('ofice.yaml'), file('office.yaml', ''))).rejects.toThrow(`is ${file('office.yaml')},`);
});

test('list has a whole sentence for every shipped file, under what takes it', async () => {
  const [files, { out }] = [listShipped(), await cli(['list'])];
  expect(files.filter(({ description }) => !/^\S.{15,}\.$/.test(description))).toEqual([]);
  expect(new Set(files.map(({ name }) => name)).size).toBe(files.length);
  expect(out).toMatch(/^Profiles, for -f:\n( {2}.*\n)* {2}imix_1518.yaml +1,600 repeating flows/);
  expect(out).toMatch(/for --cfg:\n {2}platform_four_ports.yaml .*\n\n.*--client_cfg:\n {2}clients_two_groups.yaml/);
  expect(JSON.parse((await cli(['list', '--json'])).out)).toEqual(files);
});
