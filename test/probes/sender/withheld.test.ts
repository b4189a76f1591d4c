import { expect, test } from 'vitest';
import { loadProfile, run, searchProfile } from '../../../src/index.js';
import { HTTP, profileData } from '../../support/files.js';
import { simulate } from '../../support/run.js';

const DNS = { cps: 100, cap_ipg: false, rtt: 10_000, ipg: 10_000 };
const load = () => loadProfile(profileData(DNS, { duration: 1 }));
const messagesOf = async (options) =>
  (await run({ profile: await load(), ...options })).notices.map(({ message }) => message);

test('a warning counts what flows that timed out did not send', async () => {
  const { notices, device } = await run({ profile: await load(), learnMode: 2, impair: 'delay 11ms' });
  const n = device.sent;
  expect(notices.map(({ message }) => message.split(':')[0])).toEqual([
    `${n} of ${n} flows timed out while learning the NAT, which left ${n} packets unsent`,
  ]);
  expect(await messagesOf({ learnMode: 2, impair: 'delay 9ms' })).toEqual([]);
});

test.each([undefined, 'v3'])('with compat %s, those and the sent ones add up to the whole run', async (compat) => {
  const profile = await loadProfile(profileData([{ name: HTTP, cps: 5 }, DNS], { duration: 1 }));
  const options = { profile, compat, learnMode: 2 };
  const [whole, cut] = await Promise.all([{}, { impair: 'loss 100%' }].map((more) => run({ ...options, ...more })));
  expect(cut.notices.at(-1).message).toContain(`left ${whole.totals.packets - cut.totals.packets} packets unsent`);
});

test.each([{}, { connections: true }])('a search with %o counts that as loss', async (unit) => {
  const options = { profile: await load(), learnMode: 2, goals: ['ndr'], duration: 1, minLoad: 90, maxLoad: 100 };
  const [inTime, late] = await Promise.all(
    ['delay 9ms', 'delay 11ms'].map((impair) => searchProfile({ ...options, ...unit, impair })),
  );
  expect([inTime.ndr.lower, late.ndr.lower, late.ndr.limitedByTester]).toEqual([100, null, false]);
  expect(late.log[0].lossRatio).toBe(unit.connections ? 1 : 0.5);
  expect(late.notices.map(({ message }) => message)).toContainEqual(expect.stringContaining('timed out'));
});

test.each([
  [{ only: 'server' }, 1],
  [{ only: 'client' }, 0],
  [{ onlyPort: 1 }, 1],
])('%o leaves the probes of the other port as in the whole run', async (filter, port) => {
  for (const probeMode of [1, 2, 3]) {
    const options = { probeRate: 5, probeMode, probesOnly: true };
    const framesOf = async (more) =>
      (await simulate(DNS, { duration: 1 }, { ...options, ...more }))
        .filter((packet) => packet.port === port)
        .map(({ frame }) => frame.toString('hex'));
    const whole = await framesOf({});
    expect(whole.length).toBeGreaterThan(3);
    expect(await framesOf(filter)).toEqual(whole);
  }
});

test.each([
  [{ probeRate: 5, probeMode: 2, probeMask: 2 }, 'port 1 will send no probe'],
  [{ probeRate: 5, probeMode: 1, probeMask: 2, learnMode: 2 }, 'port 1 will send no probe'],
  [{ rxCheck: 1, only: 'client' }, 'may lack one direction'],
  [{ rxCheck: 1, mtu: 1500 }, 'as --mtu 1476 would'],
])('%o is explained', async (options, words) => {
  expect(await messagesOf(options)).toEqual([expect.stringContaining(words)]);
});

test('more threads than an IP id tells apart are named as the cause', async () => {
  const options = { learnMode: 1, cores: 64, ports: 4, impair: 'delay 9ms' };
  const generator = { clients_end: '16.0.0.255', servers_end: '48.0.0.255' };
  await expect(simulate({ ...DNS, cps: 128_000 }, { duration: 0.01, generator }, options)).rejects.toThrow(
    /at most 64 threads/,
  );
});
