import { expect, test } from 'vitest';
import { checkProfile, loadProfile, run } from '../../src/index.js';
import { profileData, UDP } from '../support/files.js';
import { poisson, sized, through } from './rig.js';

test.each([
  [4, 'short flows', { cps: 1000 }, {}],
  [8, 'flows to one server', { cps: 1000 }, { servers_end: '48.0.0.1' }],
  [3, 'repeating flows', { name: UDP, cps: 2000, limit: 600, ipg: 100 }, {}],
  [4, 'five repeating flows', { name: UDP, cps: 2000, limit: 5, ipg: 100 }, {}],
])('the busiest of %i cores works as check predicts for %s', async (cores, _, template, generator) => {
  const options = {
    profile: await loadProfile(profileData(template, { duration: 3, generator })),
    device: { device: [{ processor: { cores, clock: '1MHz', cycles_per_packet: 500 } }] },
  };
  const { load } = (await checkProfile(options)).device.mix;
  const { stages } = (await run({ ...options, summary: true })).device;
  expect(Math.abs(stages[0].utilisation / load - 1)).toBeLessThan(0.015);
});

test.each([
  ['a crowd', 200_000, ['delay 10ms 2ms']],
  ['a trickle', 50, ['delay 10ms 5ms distribution pareto']],
  ['a crowd in two stages', 20_000, ['delay 1s 300ms', 'delay 2us 1us']],
])('with jitter, each packet of %s arrives when it would have alone', (_, rate, impairments) => {
  const frame = sized(60);
  const sent = poisson(6000, rate, () => ({ frame }));
  const stages = impairments.map((impair) => ({ impair }));
  const { arrivals } = through(stages, sent);
  // Sent an hour apart, each packet is alone in the device, and draws the same first delay.
  const apart = sent.map((packet, index) => ({ ...packet, time: 3600 * index }));
  const delays = through(stages.slice(0, 1), apart).arrivals.map(({ time, number }) => time - 3600 * number);
  const errors = arrivals.map(({ time, number }) => Math.abs(time - sent[number].time - delays[number]));
  expect(arrivals).toHaveLength(6000);
  expect(Math.max(...errors)).toBeLessThan(stages.length > 1 ? 6.1e-6 : 1e-8);
});
