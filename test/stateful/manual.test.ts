import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { packets } from '../../src/index.js';
import { inPackage } from '../support/files.js';
import { all, cli } from '../support/run.js';

const SLOW_STARTS = [0.01, 2.01, 3.01, 4.01, 5.01, 6.01, 7.01, 8.01, 9.01, 10.01];
const FAST_STARTS = [0.01, 0.21, 0.31, 0.41, 0.51, 0.61, 0.71, 0.81, 0.91, 1.01];

const row = (time, flow, packet, client, port, server) => [
  time.toFixed(6),
  flow.toString(16),
  packet,
  `16.0.0.${client}`,
  port,
  `48.0.0.${server}`,
];
/** Ten flows of two packets. `ends` gives the n-th one's client, port and server. */
const dnsTable = (starts, gap, ends) =>
  starts.flatMap((start, at) => [row(start, at + 1, 1, ...ends(at + 1)), row(start + gap, at + 1, 2, ...ends(at + 1))]);
const inTurn = (n) => [n, 1024, n];

const HTTP_TIMES = [
  93333, 104362, 115385, 115394, 126471, 126484, 137530, 148609, 148621, 148635, 159663, 170750, 170762, 170774, 181805,
  181815, 192889, 192902,
];
const httpRows = HTTP_TIMES.map((time, at) => row(time / 1e6, 2, at + 1, 2, 1024, 2));
const IMIX_TENTHS = [
  0, 2, 3, 3, 5, 6, 6, 8, 9, 9, 11, 12, 12, 14, 15, 15, 17, 18, 18, 20, 21, 21, 23, 24, 24, 26, 27, 27, 29, 30, 30,
];
const IMIX_FLOWS = [...'1231231213231213231213231213231'].map(Number);

const TABLES = {
  dns: dnsTable(SLOW_STARTS, 0.01, inTurn),
  dns_fast: dnsTable(FAST_STARTS, 0.05, inTurn),
  dns_captured_gaps: dnsTable(FAST_STARTS, 0.020944, inTurn),
  dns_one_server: dnsTable(SLOW_STARTS, 0.020944, (n) => [n, 1024, 7]),
  dns_one_client: dnsTable(SLOW_STARTS, 0.020944, (n) => [1, 1023 + n, n]),
  dns_burst: dnsTable(SLOW_STARTS, 0.020944, (n) => [Math.ceil(n / 2), 1025 - (n % 2), Math.ceil(n / 2)]),
  dns_and_http: [
    ...dnsTable([0.01], 0.020944, inTurn),
    ...httpRows.slice(0, 14),
    row(0.176667, 3, 1, ...inTurn(3)),
    ...httpRows.slice(14),
  ],
  imix_limit: IMIX_FLOWS.map((flow, at) => row(0.01 + IMIX_TENTHS[at] / 10, flow, 1, ...inTurn(flow))),
};

describe.each(Object.entries(TABLES))("the manual's example %s", (name, table) => {
  const profile = inPackage(`cap2/${name}.yaml`);

  test('gives its table', async () => {
    const sent = await all(packets({ profile }));
    const rows = sent.map((each) => [
      each.time.toFixed(6),
      each.flow,
      each.flowPacket,
      each.clientIp,
      each.clientPort,
      each.serverIp,
    ]);
    expect(rows.slice(0, table.length)).toEqual(table);
    expect(rows).toHaveLength(name === 'dns_and_http' ? 94 : table.length);
  });

  test('gives its golden capture and text', async () => {
    await expect({ profile }).toMatchGoldenCapture(`../../sim-output/${name}.erf`);
    await expect((await cli(['-f', profile, '-v', 3])).out).toMatchFileSnapshot(`../../sim-output/${name}.txt`);
  });
});

test('every shipped profile keeps giving the same bytes, in every format', async () => {
  const lines = [];
  const isProfile = (name) => name.endsWith('.yaml') && !/^(platform|clients)_/.test(name);
  const profiles = ['cap2', 'avl'].flatMap((folder) =>
    readdirSync(inPackage(folder))
      .filter(isProfile)
      .sort()
      .map((name) => `${folder}/${name}`),
  );
  const flagSets = [
    '--format erf',
    '--format pcap --ipv6',
    '--format pcap-ns -e --seed 7',
    '--format pcapng --annotate',
  ];
  for (const profile of profiles) {
    for (const flags of flagSets) {
      const { code, bytes } = await cli(['-f', inPackage(profile), '-o', '-', ...flags.split(' ')]);
      expect(code, `${profile} ${flags}`).toBe(0);
      lines.push(`${createHash('sha256').update(bytes).digest('hex')}  ${profile} ${flags}\n`);
    }
  }
  await expect(lines.join('')).toMatchFileSnapshot('../../sim-output/sha256.txt');
});
