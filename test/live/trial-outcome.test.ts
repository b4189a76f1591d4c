import { expect, test } from 'vitest';
import { NoticeLog } from '../../src/base/notices.js';
import { loadProfile, run, searchProfile } from '../../src/index.js';
import { judgeTrial } from '../../src/live/trial-outcome.js';
import { HTTP, profileData, scratch } from '../support/files.js';

test("the captures of a trial give the simulated device's own count of connections", async () => {
  const file = scratch();
  const options = { profile: await loadProfile(profileData([{}, { name: HTTP }])), impair: 'loss 20%', count: 400 };
  const [sent, output] = [file('sent.pcapng'), file('received.pcapng')];
  const { packets } = (await run({ ...options, multiplier: 200, sent, output, summary: true })).totals;
  const { log } = await searchProfile({ ...options, connections: true, goals: ['mrr'], maxLoad: 400 });

  const captures = { sent: { file: sent, packets }, received: { file: output, packets } };
  const tester = { packets, unsent: 0, missed: 0, plannedSeconds: 1, seconds: 1, longestLag: 0 };
  const outcome = await judgeTrial(captures, tester, { connections: 400, onProgress() {} }, new NoticeLog(undefined));
  expect(log[0].received).toBeLessThan(300);
  expect(outcome).toMatchObject({ due: 400, sent: 400, received: log[0].received, packets: log[0].packets });
});
