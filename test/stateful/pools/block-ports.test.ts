import { expect, test } from 'vitest';
import { checkProfile, loadProfile } from '../../../src/index.js';
import { profileData, scratch } from '../../support/files.js';
import { dissect } from '../../support/frames.js';
import { captureOf, simulate } from '../../support/run.js';
import { connection, SERVER, SYN } from '../vary/support.js';

/** A template in which each of `clients` hosts opens one connection. */
function network(clients, keys = {}) {
  const frames = Array.from({ length: clients }, (_, index) =>
    connection([], { client: { address: `10.0.0.${index + 1}`, port: 40_000 }, server: SERVER }),
  );
  return { name: scratch()('a.pcap', captureOf(frames.flat())), keep_hosts: clients > 1, cps: 1000, ...keys };
}

const pools = (clients, more = {}) => ({ clients_end: `16.0.0.${clients}`, servers_end: '48.0.0.1', ...more });

async function opened(templates, top, options) {
  const sent = (await simulate(templates, top, options)).map(({ frame }) => dissect(frame));
  return sent.filter(({ body }) => body[13] === SYN).map(({ source, ports }) => `${source} ${ports[0]}`);
}

test.each([
  ['seq', 'none'],
  ['random', 'none'],
  ['random', 'port'],
])('blocks of several sizes and lone clients share no port in a %s pool, with vary: %s', async (distribution, vary) => {
  // No flow ends before the last has started.
  const templates = [1, 2, 3].map((clients) => network(clients, { cap_ipg: false, ipg: 1e7, rtt: 1e7 }));
  const ends = await opened(templates, { vary, generator: pools(6, { distribution }) }, { count: 9000 });
  expect([ends.length, new Set(ends).size]).toEqual([18_000, 18_000]);
});

test('a block frees its ports on all of its clients', async () => {
  // Each flow takes 1,000 ports, so that the 28,232 last only if they come back.
  const frames = Array.from({ length: 1001 }, (_, index) => {
    const client = { address: index < 1000 ? '10.0.0.1' : '10.0.0.2', port: 40_000 + index };
    return connection([], { client })[0];
  });
  const templates = [
    { name: scratch()('a.pcap', captureOf(frames)), keep_hosts: true, cps: 1 },
    network(1, { cps: 1 }),
  ];
  const top = { vary: 'all', cap_ipg: true, generator: pools(2, { tcp_aging: 2 }) };
  expect((await opened(templates, top, { count: 64 })).length).toBe(32 * 1002);
});

async function check(template, top) {
  const { lines, notices } = await checkProfile({ profile: await loadProfile(profileData(template, top)) });
  return { lines: lines.join('\n'), warnings: notices.map(({ message }) => message).join('\n') };
}

test("check counts a flow's ports on each of its clients", async () => {
  const { lines } = await check(network(3, { limit: 100 }), { generator: pools(6) });
  expect(lines).toContain('50 of 62,977 ports for each client');
});

test.each([
  [3, true],
  [255, false],
])('kept ports in %i clients: a warning of connections that overlap, whatever varies: %s', async (clients, warns) => {
  const template = network(3, { keep_src_port: true, cps: 500 });
  const { warnings } = await check(template, { vary: 'all', cap_ipg: true, generator: pools(clients) });
  expect(warnings.includes('open on the same addresses and ports at once')).toBe(warns);
});
