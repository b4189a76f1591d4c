import { statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { run } from '../../src/index.js';
import { inPackage, profileFile, scratch } from '../support/files.js';
import { cli } from '../support/run.js';

const figure = (text, pattern) => Number(pattern.exec(text)[1].replaceAll(',', ''));

test.each([
  ['avl/sfr_delay_10_1g.yaml', { duration: 1, multiplier: 0.5, cutOff: true }, ['-d', 1, '-m', 0.5, '--nc']],
  ['cap2/imix_fast_1g.yaml', {}, []],
  ['cap2/dns_and_http.yaml', { multiplier: 300 }, ['-m', 300]],
])('its forecast for %s is within 5% of the run', async (name, options, flags) => {
  const [profile, output] = [inPackage(name), scratch()('out.erf')];
  const { code, out } = await cli(['check', profile, ...flags]);
  const { totals, summary } = await run({ profile, output, summary: true, ...options });
  const ratios = [
    figure(out, /Flows: +([\d,]+)/) / summary.templates.reduce((sum, { flows }) => sum + flows, 0),
    figure(out, /Packets: +([\d,]+)/) / totals.packets,
    figure(out, /Open flows: +([\d,]+)/) / summary.peakOpenFlows,
    (figure(out, /([\d.]+) MB as erf/) * 1e6) / statSync(output).size,
  ];
  expect(code).toBe(0);
  for (const ratio of ratios) expect(ratio).toBeCloseTo(1, 1);
});

test('it counts only the templates that a short run gets round to', async () => {
  const profile = profileFile(scratch(), new Array(100).fill({}), { duration: 0.095 });
  expect((await cli(['check', profile])).out).toMatch(/Flows: +10 flows/);
  expect((await run({ profile })).totals.flows).toBe(10);
});

test('it gives the bit rate and the port use', async () => {
  const { out } = await cli(['check', 'sfr_delay_10_1g.yaml', '-d', 100]);
  expect(out).toMatch(/Bit rate: +997 Mbit\/s/);
  expect(out).toMatch(/Port use: +10 of 62,977 ports for each client of the pool "default" \(511 clients\)/);
});

test('it lists the settings that have no effect, with their lines', async () => {
  const generator = {
    min_clients: 1,
    dual_port_mask: '1.0.0.0',
    generator_servers: [{ name: 'spare', addresses: ['9.9.9.9'] }],
  };
  const top = { generator, tw: { buckets: 1024 }, src_ipv6: '2001:db8::', cap_ipg_min: 5 };
  const { out } = await cli([
    'check',
    profileFile(scratch(), [{ rtt: 5 }, { cap_ipg: false, ipg: 1, rtt: 2 }], top),
    '--seed',
    3,
  ]);
  expect(out.match(/(?<=profile.yaml:\d+:\d+: ).*?(?= has no effect)/g)).toEqual([
    'min_clients',
    'dual_port_mask',
    'the pool "spare"',
    'tw',
    'src_ipv6',
    'cap_ipg_min',
    'rtt',
    'ipg',
  ]);
  expect(out).toContain('--seed has no effect');
});

test('it refuses what the run would, without simulating', async () => {
  const profile = profileFile(
    scratch(),
    { cps: 1000 },
    { duration: 1e6, generator: { clients_end: '16.0.0.2', udp_aging: 600 } },
  );
  expect(await cli(['check', profile])).toMatchObject({
    code: 2,
    err: expect.stringContaining('needs at least 10 clients'),
  });
});
