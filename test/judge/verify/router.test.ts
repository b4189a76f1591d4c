import { expect, test } from 'vitest';
import { loadProfile, run, verify } from '../../../src/index.js';
import { HTTP, profileData, UDP } from '../../support/files.js';
import { collector } from '../../support/run.js';
import { counts, judge, mix, routed, said } from './lab.js';
import { throughRouter, trafficOf } from './router-model.js';

const SLOW = { bytesPerMicrosecond: 0.02, burst: 1600, limit: 3000 };
const BEHAVIOURS = {
  drops: { drop: 23 },
  shapes: { shape: SLOW },
  duplicates: { copy: 27 },
  fragments: { mtu: 576 },
  translates: { nat: 'syn', drop: 37 },
  'translates and shapes': { nat: 'all', shape: SLOW },
};
const TRAFFIC = {
  'repeating sessions': async () => ({
    profile: await loadProfile(profileData({ name: HTTP, cps: 50, limit: 3, ipg: 1000, rtt: 1000 }, { duration: 10 })),
  }),
  'IMIX streams': async () => ({ profile: 'imix_streams.yaml', rate: '3000pps' }),
};

test.each(Object.keys(TRAFFIC))("equal packets of %s give a software router's own counts", async (name) => {
  const traffic = await trafficOf(await TRAFFIC[name](), 800);
  for (const [does, behaviour] of Object.entries(BEHAVIOURS)) {
    for (const seed of [1, 4, 5]) {
      const { counts, ...captures } = throughRouter(traffic, seed, { ...behaviour, gap: seed % 2 ? 80 : 3 });
      expect(await verify(captures), `it ${does}, with seed ${seed}`).toMatchObject(counts);
    }
  }
});

test('a warning says why packets with another TCP window are lost and foreign', async () => {
  const sent = mix();
  // The window loses what the checksum gains.
  const shrink = (frame) => {
    frame.writeUInt16BE(frame.readUInt16BE(48) - 1, 48);
    frame.writeUInt16BE(frame.readUInt16BE(50) + 1, 50);
    return frame;
  };
  const received = routed(sent).map((packet) => (packet.payload.length === 80 ? { ...packet, edit: shrink } : packet));
  const result = await judge(sent, received);
  expect(result).toMatchObject(counts(260, { lost: 20, foreign: 20 }));
  expect(said(result)).toContain('changed the TCP window, flags or options of 20 packets');
});

test('under heavy loss it waits less long and says so, unless a delay is given', { timeout: 60_000 }, async () => {
  const profile = await loadProfile(profileData({ name: UDP, cps: 200_000, limit: 200, ipg: 1000 }, { duration: 0.6 }));
  const output = collector();
  const { device } = await run({ profile, impair: 'loss 90% delay 1ms', output, format: 'pcap' });
  const [hurried, patient] = [
    await verify({ profile, received: output.bytes() }),
    await verify({ profile, received: output.bytes(), maxDelay: 2 }),
  ];
  for (const result of [hurried, patient]) expect(result).toMatchObject(counts(device.sent, { lost: device.lost }));
  expect(said(hurried)).toMatch(/65,536 packets were missing at once.* only 3\d\d ms; --max-delay 2s/);
  expect(said(patient)).not.toContain('missing at once');
});
