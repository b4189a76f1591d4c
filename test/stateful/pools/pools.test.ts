import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { PortSet } from '../../../src/base/port-set.js';
import { flows, loadProfile, run } from '../../../src/index.js';
import { ClientPorts, EXHAUSTED, SCATTERED } from '../../../src/stateful/pools/client-ports.js';
import { inPackage, profileData, UDP } from '../../support/files.js';
import { all, simulate } from '../../support/run.js';

const lastOctet = (address) => Number(address.split('.')[3]);
const clientsOf = async (pools, options = {}, cps = 6000) => {
  const sent = await simulate(
    { name: UDP, cps, client_pool: 'a' },
    { generator: { generator_clients: pools } },
    options,
  );
  return sent.map((packet) => packet.clientIp);
};

describe('addresses', () => {
  test('a list of blocks, ranges and single addresses is taken in order, and wraps', async () => {
    const clients = await clientsOf(
      [{ name: 'a', addresses: ['10.0.0.4/31', '9.0.0.255-9.0.1.0', '200.0.0.1'] }],
      {},
      20,
    );
    expect(clients.slice(0, 6)).toEqual(['10.0.0.4', '10.0.0.5', '9.0.0.255', '9.0.1.0', '200.0.0.1', '10.0.0.4']);
  });

  test.each([
    ['random', 240 / Math.sqrt(12)],
    ['normal', 240 / 6],
  ])('%s has the right mean and deviation, and follows the seed', async (distribution, deviation) => {
    const pool = [{ name: 'a', distribution, ip_start: '10.0.0.0', ip_end: '10.0.0.239' }];
    const values = (await clientsOf(pool)).map(lastOctet);
    const mean = values.reduce((sum, value) => sum + value) / values.length;
    expect(Math.abs(mean - 119.5)).toBeLessThan(4);
    expect(
      Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / values.length) / deviation,
    ).toBeCloseTo(1, 1);
    expect(Math.max(...values)).toBeLessThan(240);
    expect((await clientsOf(pool, { seed: 1 })).map(lastOctet)).toEqual(values);
    expect((await clientsOf(pool, { seed: 2 })).map(lastOctet)).not.toEqual(values);
  });

  test('a mix follows its weights, through another mix too', async () => {
    const clients = await clientsOf([
      {
        name: 'a',
        pools_list: [
          { name: 'one', probability: 60 },
          { name: 'b', probability: 40 },
        ],
      },
      {
        name: 'b',
        pools_list: [
          { name: 'one', probability: 0.5 },
          { name: 'two', probability: 0.5 },
        ],
      },
      { name: 'one', addresses: ['10.0.0.1'] },
      { name: 'two', addresses: ['10.0.0.2'] },
    ]);
    expect(clients.filter((client) => client === '10.0.0.1').length / clients.length).toBeCloseTo(0.8, 1);
  });

  test('a fixed server still advances the server pool', async () => {
    const sent = await simulate([{ name: UDP, one_app_server: true, server_addr: '9.9.9.9' }, { name: UDP }]);
    expect(sent.map((packet) => packet.serverIp)).toEqual(['9.9.9.9', '48.0.0.2']);
  });

  test("the manual's four ports have 16.0.0.1 to 128 and 17.0.0.129 to 255", async () => {
    const sent = await simulate(
      { name: UDP, cps: 600 },
      { duration: 1, generator: { dual_port_mask: '1.0.0.0' } },
      { ports: 4 },
    );
    const range = (port) => [
      ...new Set(sent.filter((packet) => packet.port === port).map((packet) => packet.clientIp)),
    ];
    expect([range(0).length, range(0)[0], range(0).at(-1)]).toEqual([128, '16.0.0.1', '16.0.0.128']);
    expect([range(2).length, range(2)[0], range(2).at(-1)]).toEqual([127, '17.0.0.129', '17.0.0.255']);
  });

  test('without split_to_ports each pair has the whole pool, and a fixed or lone server gets the offset too', async () => {
    const generator = { dual_port_mask: '1.0.0.0', split_to_ports: false, servers_end: '48.0.0.1' };
    const sent = await simulate(
      [{ name: UDP }, { name: UDP, one_app_server: true, server_addr: '9.0.0.9' }],
      { duration: 0, generator },
      { ports: 4, cores: 2 },
    );
    expect(sent.map(({ clientIp, serverIp }) => `${clientIp} ${serverIp}`)).toEqual([
      '16.0.0.1 48.0.0.1',
      '17.0.0.1 10.0.0.9',
      '16.0.0.129 48.0.0.1',
      '17.0.0.129 10.0.0.9',
    ]);
  });

  test('too few clients for the threads is an error', async () => {
    await expect(simulate({}, { generator: { clients_end: '16.0.0.2' } }, { cores: 3 })).rejects.toThrow(
      /has 2 clients, expected one or more for each of 3 threads/,
    );
  });
});

describe('ports', () => {
  test('the port set agrees with a plain set', () => {
    const step = fc.tuple(
      fc.boolean(),
      fc.integer({ min: -40, max: 40 }),
      fc.constantFrom(1024, 1055, 1056, 2000, 3000, 64_000),
    );
    const property = fc.property(fc.array(step, { minLength: 2000, maxLength: 2000 }), (steps) => {
      const [set, plain] = [new PortSet(), new Set()];
      const wrong = steps.filter(([adds, client, port]) => {
        const wasThere = plain.delete(`${client} ${port}`);
        if (adds) plain.add(`${client} ${port}`);
        return adds ? set.add(client, port) === wasThere : set.delete(client, port);
      });
      expect(wrong).toEqual([]);
    });
    fc.assert(property);
  });

  test('near the wrap, ports in use and aging ports are passed over', () => {
    const ports = new ClientPorts({ startPort: () => 63_998, lastPort: 64_000 });
    const holders = { addHeldPorts: (_, held) => [1024, 1026].map((port) => held.add(7, port)) };
    expect(ports.take(7, 0, { count: 2 }, 1, holders)).toBe(63_998);
    ports.release(7, 1027, 1, 5);
    expect(ports.take(7, 0, { count: 3 }, 2, holders)).toBe(SCATTERED);
    expect([...ports.scattered]).toEqual([64_000, 1025, 1028]);
    expect(ports.take(7, 0, { count: 62_977 }, 2, holders)).toBe(EXHAUSTED);
  });

  test('no two open flows share a client address and port, and none reuses one within the aging time', async () => {
    const shape = fc.record({
      slow: fc.integer({ min: 100, max: 3000 }),
      aging: fc.constantFrom(0, 0.05, 0.2),
      plugin: fc.boolean(),
      limit: fc.integer({ min: 1, max: 900 }),
    });
    const property = fc.asyncProperty(shape, async ({ slow, aging, plugin, limit }) => {
      const templates = [
        { name: UDP, cps: 70_000 },
        plugin
          ? { name: inPackage('cap2/sip_short.pcap'), cps: slow / 4, plugin_id: 2 }
          : { cps: slow, cap_ipg: false, ipg: 1_100_000 },
        { name: UDP, cps: 2000, limit, client_pool: 'overlapping' },
      ];
      const generator = {
        clients_end: '16.0.0.1',
        udp_aging: aging,
        generator_clients: [{ name: 'overlapping', addresses: ['16.0.0.1'] }],
      };
      const rows = await all(flows({ profile: await loadProfile(profileData(templates, { generator, duration: 2 })) }));
      const freed = new Map();
      const clashes = rows
        .sort((a, b) => a.start - b.start)
        .filter(({ clientPort, start, end }) => {
          const isEarly = start - (freed.get(clientPort) ?? -1) < aging;
          freed.set(clientPort, end);
          return isEarly || clientPort < 1024 || clientPort > 64_000;
        });
      expect(rows.length).toBeGreaterThan(2 * freed.size);
      expect(clashes).toEqual([]);
    });
    await fc.assert(property, { numRuns: 6 });
  });

  test('when they run out, the error says how many clients are enough', async () => {
    const withClients = async (count) =>
      run({
        profile: await loadProfile(
          profileData(
            { cps: 100_000, cap_ipg: false, ipg: 1_500_000 },
            { duration: 2, generator: { clients_end: `16.0.0.${count}` } },
          ),
        ),
      });
    await expect(withClients(1)).rejects.toMatchObject({
      code: 'ports',
      message: expect.stringMatching(/16\.0\.0\.1 has no port left.*needs at least 3 clients/),
    });
    await expect(withClients(2)).rejects.toThrow(/needs at least 3 clients/);
    expect((await withClients(3)).totals.flows).toBeGreaterThan(199_000);
  });
});
