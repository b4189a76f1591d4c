import { expect, test } from 'vitest';
import { inPackage, scratch } from '../../support/files.js';
import { dissect, readCapture } from '../../support/frames.js';
import { cli, simulate } from '../../support/run.js';

/** The query and answer of 16.0.0.1, which is odd, and of 16.0.0.2. */
async function twoFlows(template, top, options) {
  const sent = await simulate({ cps: 10, ...template }, { duration: 0.25, ...top }, options);
  return sent.slice(0, 4).map(({ port, frame }) => ({ port, ...dissect(frame) }));
}

test.each([
  [undefined, [0, 1, 0, 1], '16.0.0.1'],
  ['addresses', [1, 0, 0, 1], '48.0.0.1'],
  ['one-port', [1, 1, 0, 0], '16.0.0.1'],
  ['ports', [1, 0, 0, 1], '16.0.0.1'],
])('flip %s sends by the ports %j', async (flip, ports, firstSource) => {
  const sent = await twoFlows({}, {}, { flip });
  expect(sent.map(({ port }) => port)).toEqual(ports);
  expect(sent.map(({ destinationMac, sourceMac }) => destinationMac + sourceMac)).toEqual(
    ports.map((port) => `${port + 1}0`.repeat(6) + `${port + 1}8`.repeat(6)),
  );
  expect([sent[0].source, sent[0].ports, sent[2].source]).toEqual([firstSource, [1024, 53], '16.0.0.2']);
});

test('-e trades whole IPv6 addresses', async () => {
  const [query] = await twoFlows(
    {},
    { src_ipv6: '2001:db8:c::', dst_ipv6: '2001:db8:5::/64' },
    { flip: 'addresses', ipv6: true },
  );
  expect([query.source, query.destination]).toEqual([
    '20010db8000500000000000030000001',
    '20010db8000c00000000000010000001',
  ]);
});

test("the profile's vlan tags by parity and balances the ports, and a template's own tags by direction", async () => {
  const vlan = { enable: 1, vlan0: 100, vlan1: 200 };
  expect((await twoFlows({}, { vlan })).map(({ port, vlans }) => [port, ...vlans])).toEqual([
    [1, 200],
    [0, 200],
    [0, 100],
    [1, 100],
  ]);
  expect((await twoFlows({ vlan: { client: 10 } })).map(({ vlans }) => vlans)).toEqual([[10], [], [10], []]);
});

test.each([
  [true, ['101010101010 100000010000', '202020202020 282828282828']],
  [1, ['101010101010 181810000001', '202020202020 282828282828']],
  [2, ['101030000001 181810000001', '202010000001 282830000001']],
])('mac_override_by_ip: %s', async (value, macs) => {
  const sent = await twoFlows({}, { mac_override_by_ip: value });
  expect(sent.slice(0, 2).map(({ destinationMac, sourceMac }) => `${destinationMac} ${sourceMac}`)).toEqual(macs);
});

test('a platform file gives ports, threads, MACs and tags, also when a flow changes ports', async () => {
  const file = scratch();
  const platform = file(
    'cfg.yaml',
    `- version: 2\n  interfaces: ["03:00.0", "03:00.1"]\n  c: 2\n  port_info:\n    - { dest_mac: 00:00:00:01:00:00, src_mac: [0, 0, 0, 2, 0, 0xa], vlan: 7 }\n    - { ip: 1.1.1.1, default_gw: 2.2.2.3 }\n`,
  );
  const { bytes, err } = await cli(['-f', inPackage('cap2/dns_fast.yaml'), '--cfg', platform, '--flip', '-o', '-']);
  const headers = (await readCapture(bytes)).map(({ port, frame }) => ({ port, ...dissect(frame) }));
  expect(
    new Set(
      headers.map((each) => `${each.port} ${each.destinationMac} ${each.sourceMac} ${each.vlans} ${each.isSound}`),
    ),
  ).toEqual(new Set(['0 000000010000 00000002000a 7 true', '1 020002020203 282828282828  true']));
  expect(headers.some(({ source }) => source === '16.0.0.129')).toBe(true);
  expect(err).toMatch(/note: .*cfg.yaml:6:\d+: default_gw .* 02:00:02:02:02:03/);
  expect(err).not.toMatch(/warning/);
});

test("the manual's client clustering gives its MACs and VLANs", async () => {
  const sent = await simulate({ cps: 600 }, {}, { clientFile: inPackage('cap2/clients_two_groups.yaml') });
  const of = (host) =>
    sent
      .filter(({ clientIp }) => clientIp === `16.0.0.${host}`)
      .slice(0, 2)
      .map(({ frame }) => `${dissect(frame).destinationMac} ${dissect(frame).vlans}`);
  expect([1, 2, 4, 5, 205, 207, 208].map(of)).toEqual([
    ['000000010000 100', '000000020000 200'],
    ['000000010001 100', '000000020001 200'],
    ['000000010003 100', '000000020003 200'],
    ['000000010000 100', '000000020000 200'],
    ['000001000000 101', '000002000000 201'],
    ['000001000002 101', '000002000002 201'],
    ['000001000000 101', '000002000000 201'],
  ]);
});

test.each([
  ['groups: [{ ip_start: 16.0.0.1, ip_end: 16.0.0.9 }]', /no group covers the client 16\.0\.0\.10/],
  [
    'groups: [{ ip_start: 16.0.0.1, ip_end: 16.0.0.255 }, { ip_start: 16.0.0.9, ip_end: 16.0.0.9 }]',
    /clients.yaml:1:\d+: 16.0.0.9 overlaps/,
  ],
  ['vlan: true\ngroups: [{ ip_start: 16.0.0.1, ip_end: 16.0.0.255, initiator: { vlan: 1 } }]', /responder has no vlan/],
  ['vlan: No\ngroups: [{ ip_start: 16.0.0.1, ip_end: 16.0.0.255, initiator: { vlan: 1 } }]', /initiator has a vlan/],
])('the client file %j is refused', async (text, message) => {
  await expect(simulate({}, {}, { clientFile: scratch()('clients.yaml', text) })).rejects.toThrow(message);
});
