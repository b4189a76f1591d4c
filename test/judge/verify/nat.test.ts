import { expect, test } from 'vitest';
import { collector } from '../../support/run.js';
import { byTime, counts, fragmented, host, judge, lookup, mix, routed, SYN, said, without } from './lab.js';

const outerOf = ({ address, port }) => host('198.19.255.1', 40_000 + 2 * Number(address.split('.')[3]) + port - 1024);
const shiftOf = (end, factor) => (factor * outerOf(end).port * 7919) >>> 0;

/** The packet as it looks on the servers' side of a NAT. */
function outside(packet, { randomises = false, serverOf = (server) => server } = {}) {
  const [client, server] = packet.isBack ? [packet.to, packet.from] : [packet.from, packet.to];
  const ends = packet.isBack
    ? { from: serverOf(server), to: outerOf(client) }
    : { from: outerOf(client), to: serverOf(server) };
  if (!randomises || !packet.flags) return { ...packet, ...ends };
  const [own, peers] = packet.isBack ? [3, 11] : [11, 3];
  const acknowledgement = packet.flags === SYN ? 0 : (packet.acknowledgement + shiftOf(client, peers)) >>> 0;
  return { ...packet, ...ends, sequence: (packet.sequence + shiftOf(client, own)) >>> 0, acknowledgement };
}

/** Servers answer the translated address, as they do behind a real NAT. */
function bothWays(inside, settings?) {
  return {
    sent: inside.map((packet) => (packet.isBack ? outside(packet, settings) : packet)),
    received: routed(inside.map((packet) => (packet.isBack ? packet : outside(packet, settings)))),
  };
}

async function rowsOf(sent, received) {
  const flows = collector();
  const result = await judge(sent, received, { flows });
  const [names, ...rows] = flows
    .bytes()
    .toString()
    .trim()
    .split('\n')
    .map((line) => line.split(','));
  return { result, rows: rows.map((row) => Object.fromEntries(names.map((name, index) => [name, row[index]]))) };
}

test.each([
  ['the source', {}],
  ['the source and the sequence numbers', { randomises: true }],
  ['both ends', { serverOf: ({ address, port }) => host(address.replace('19.0', '19.7'), port + 8000) }],
])('NAT of %s is followed both ways, and each row has its translation', async (_, settings) => {
  const { sent, received } = bothWays(mix(), settings);
  const { result, rows } = await rowsOf(
    sent,
    received.filter((_, index) => index !== 30),
  );
  expect(result).toMatchObject({
    ...counts(260, { lost: 1 }),
    changed: { addresses: 259, ports: 259 },
    firstLosses: [{ packet: 31 }],
  });
  expect(result.directions.map((direction) => direction.sent)).toEqual([140, 120]);
  expect(result.changed.sequence > 200).toBe('randomises' in settings);
  expect(rows).toHaveLength(40);
  for (const row of rows) {
    const outer = outerOf(host(row.client_ip, Number(row.client_port)));
    expect([row.translated_client_ip, Number(row.translated_client_port), row.sent]).toEqual([
      outer.address,
      outer.port,
      row.protocol === 'tcp' ? '11' : '2',
    ]);
  }
});

test('a router may translate the SYNs and pass the rest as it is', async () => {
  const sent = mix().filter(({ isBack }) => !isBack);
  const received = routed(sent.map((packet) => (packet.flags === SYN ? outside(packet) : packet)));
  const result = await judge(sent, without(received, 7));
  expect(result).toMatchObject(counts(140, { lost: 20 }));
  expect(result.firstLosses.map(({ packet }) => packet)).toEqual([7, 14, 21, 28, 35, 42, 49, 56, 63, 70]);
});

test.each([2, 3, 5, 11])(
  'flows that NAT leaves alike keep their totals when 1 in %i is lost, and a note names --vary',
  async (every) => {
    const { sent, received } = bothWays(mix(1), { randomises: true });
    const arrived = without(routed(received, 8000), every);
    const copies = arrived.filter((_, index) => index % 40 === 9);
    const result = await judge(sent, [...arrived, ...copies]);
    expect(result).toMatchObject(counts(260, { lost: 260 - arrived.length, duplicated: copies.length }));
    expect(said(result)).toContain('--vary');
  },
);

test('flows that differ draw no note', async () => {
  const { sent, received } = bothWays(mix());
  expect((await judge(sent, routed(received, 8000))).notices).toEqual([]);
});

test('translated packets may come in fragments too', async () => {
  const { sent, received } = bothWays(mix(3), { randomises: true });
  const result = await judge(
    sent,
    without(received, 13).flatMap((packet) => fragmented(packet, 552)),
  );
  expect(result).toMatchObject(counts(260, { lost: 20 }));
});

test('an outer port that is given to a new conversation makes no duplicate', async () => {
  const sent = byTime(
    ...Array.from(
      { length: 30 },
      (_, index) => lookup(host(`198.18.0.${index + 1}`, 1024), host('198.19.0.1', 53), 10_000 * index)[0],
    ),
  );
  const received = routed(sent).map((packet, index) => ({ ...packet, from: host('198.19.255.1', 5000 + (index % 3)) }));
  expect(await judge(sent, received)).toMatchObject(counts(30));
});
