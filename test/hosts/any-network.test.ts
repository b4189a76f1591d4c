import { expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import type { Payload } from '../../src/hosts/payload.js';
import type { Command, Role } from '../../src/hosts/script.js';
import { ECN } from '../../src/tcp/segment.js';
import { FAILURES } from '../../src/traffic/connections.js';
import { setIpv4Checksum } from '../../src/wire/ipv4.js';
import { IP, Path, run, send, streamOf, TestConnection, tcp } from './rig.js';

const RUNS = Number(process.env.TCP_RUNS ?? 150);

function trial(seed: number) {
  const random = new Random(seed, 0, 0);
  const chance = (share: number) => random.uniform() < share;
  const pick = <T>(...values: T[]) => values[Math.floor(random.uniform() * values.length)];
  const [loss, duplication, reordering, corruption] = [0, 0, 0, 0].map(() => pick(0, 0, 0.02, 0.1, 0.3));
  const delay = pick(0, 0.001, 0.04);
  const scripts: Command[][] = [[{ name: 'connect' }], []];
  const sends = [0, 0];
  for (let turn = pick(1, 2, 5); turn > 0; turn--) {
    const side = pick(0, 1);
    for (let piece = pick(1, 1, 3); piece > 0; piece--, sends[side]++)
      scripts[side].push(send(pick(1, 7, 200, 1448, 3001, 20_000), piece > 1 && chance(0.5)));
    scripts[1 - side].push({ name: 'expect', send: sends[side] - 1 });
  }
  if (chance(0.7)) scripts[pick(0, 1)].push({ name: 'awaitFin' });
  const [client, server] = scripts.map((commands) =>
    tcp(
      commands,
      { compares: true, delay: pick(0, 0.005), timeout: 3600, startsBlocking: chance(0.2) },
      {
        congestion: pick('cubic', 'reno'),
        mss: pick(100, 536, 1460),
        sack: chance(0.8),
        timestamps: chance(0.8),
        windowScale: pick(-1, 0, 7, 14),
        receiveBuffer: pick(150, 3000, 16_384, 1 << 22),
        sendBuffer: pick(500, 1 << 20, 1 << 20),
        initialWindow: pick(1, 10),
        ecn: chance(0.5),
      },
    ),
  );
  const network = new Path((frame) => {
    if (frame.bytes[IP + 1] !== 0 && chance(reordering)) {
      frame.bytes[IP + 1] |= ECN.congested;
      setIpv4Checksum(frame.bytes, IP);
    }
    // No checksum misses a single bit.
    if (chance(corruption)) frame.bytes[12 + Math.floor(random.uniform() * (frame.length - 12))] ^= 1 << pick(0, 3, 7);
    const copies = chance(loss) ? [] : chance(duplication) ? [0, 0] : [0];
    return copies.map(() => delay + (chance(reordering) ? random.uniform() * pick(0.002, 0.5) : 0));
  });
  const connection = new TestConnection(client, server);
  return { connection, rows: run([connection], { network, seed }), isHarsh: loss + corruption > 0.15 };
}

function wholeStream({ script }: Role): Buffer {
  return Buffer.concat(script.sends.map(({ payload }) => (payload as Payload).bytes));
}

test('under any loss, duplication, reordering, corruption and window, both streams arrive whole or a cause is given', () => {
  let completed = 0;
  for (let seed = 1; seed <= RUNS; seed++) {
    const { connection, rows, isHarsh } = trial(seed);
    const about = `seed ${seed}`;
    expect(connection.ends, about).toBe(1);
    expect(connection.failure, about).not.toBe('wrong_bytes');
    expect(connection.stuckAt, about).toEqual([]);
    if (connection.failure) {
      expect(isHarsh && FAILURES.includes(connection.failure), `${about}: ${connection.failure}`).toBe(true);
      continue;
    }
    completed++;
    const [request, response] = [wholeStream(connection.client), wholeStream(connection.server)];
    expect(connection.bytes, about).toBe(request.length + response.length);
    expect(streamOf(rows, true).equals(request) && streamOf(rows, false).equals(response), about).toBe(true);
  }
  expect(completed).toBeGreaterThan(0.9 * RUNS);
});

test('the same seed gives the same bytes at the same times', () => {
  expect(trial(7).rows).toEqual(trial(7).rows);
});
