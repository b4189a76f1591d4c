// The parts of a replay that send nothing.

import { existsSync, readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { CaptureReader } from '../../src/capture/reader.js';
import { OutputFiles } from '../../src/files/output-files.js';
import { search } from '../../src/judge/search/search.js';
import { vetInterfaces, waitUntil } from '../../src/live/interfaces.js';
import { LiveCapture, Monitor } from '../../src/live/monitor.js';
import { findingsOfHosts, isExplainedByMissed } from '../../src/live/replay-result.js';
import { FrameSet } from '../../src/live/tcpreplay/captures.js';
import { ReplayJob } from '../../src/live/tcpreplay/jobs.js';
import { sortCaptures } from '../../src/live/tcpreplay/send.js';
import { Workspace } from '../../src/live/tcpreplay/workspace.js';
import { reviewSending, trialOutcome } from '../../src/live/tester.js';
import { pcapFile } from '../../tools/templates/packets.js';
import { scratch } from '../support/files.js';

const node = (script, ...args) => ({ program: process.execPath, args: ['--eval', script, '--', ...args] });

test('arguments reach a program as they are, and its output and exit code come back', async () => {
  const args = ['a b', '$(echo x)', '; echo y', '*', ''];
  const child = await Workspace.use(undefined, async ({ start }) => {
    const started = start(node('console.log(JSON.stringify(process.argv.slice(1))); process.exitCode = 3', ...args));
    await started.ended;
    return started;
  });
  expect([child.status, JSON.parse(child.output)]).toEqual([3, args]);
});

test('when the work fails, its programs and its folder are gone', async () => {
  let child = null;
  let folder = '';
  const work = async (workspace) => {
    folder = workspace.pathOf('');
    child = workspace.start(node('console.log(process.pid); setTimeout(() => {}, 100_000)'));
    await waitUntil(() => child.output.endsWith('\n'), 60);
    throw new Error('failed');
  };
  await expect(Workspace.use(undefined, work)).rejects.toThrow('failed');
  expect([child.status, existsSync(folder)]).toEqual(['SIGKILL', false]);
  expect(() => process.kill(Number(child.output), 0)).toThrow('ESRCH');
});

test('captures are sorted into sent and received, without what the machine itself sends', async () => {
  const file = scratch();
  const frameFrom = (source, mark) => Buffer.alloc(60, mark).fill(source, 6, 12);
  const [question, answer, own] = [frameFrom(0xa0, 1), frameFrom(0xa1, 2), frameFrom(0xe0, 3)];
  const frames = new FrameSet();
  const job = new ReplayJob([{ mac: own.readUIntBE(6, 6) }, {}], []);
  for (const [time, frame, port] of [
    [0, question, 0],
    [0.001, question, 0],
    [0.002, answer, 1],
  ]) {
    frames.add(frame, 0, frame.length, port);
    job.plan(time, frame.length);
  }
  // A bridge passes frames on unchanged, and sends one back to where it came from.
  const captured = [
    { 10: question, 20: own, 1510: question, 2020: answer, 2030: question },
    { 15: question, 1515: question, 2010: answer },
  ].map((packets, port) =>
    file(`${port}.pcap`, pcapFile(Object.entries(packets).map(([time, frame]) => ({ time: Number(time), frame })))),
  );
  const files = new OutputFiles();
  const to = async (name) => new LiveCapture(await files.open(file(name)), 'pcapng', 2);
  const monitor = new Monitor(undefined, await to('sent'), await to('received'));
  monitor.epoch.seconds = readFileSync(captured[0]).readUInt32LE(24);
  await sortCaptures(
    captured.map((path) => ({ file: path })),
    frames,
    [job],
    monitor,
    { onProgress() {} },
  );
  await monitor.finishCaptures();
  files.commit();
  const rowsOf = async (name) => {
    const rows = [];
    const reader = await CaptureReader.openFile(file(name));
    await reader.forEach((record) => void rows.push([record.port, reader.frameOf(record)[0]].join(':')));
    return rows.join(' ');
  };
  expect([monitor.departures, await rowsOf('sent'), await rowsOf('received')]).toEqual([
    3,
    '0:1 0:1 1:2',
    '1:1 1:1 0:2 0:1',
  ]);
  expect({ plannedSeconds: job.plannedSeconds, seconds: job.seconds, longestLag: job.longestLag }).toEqual({
    plannedSeconds: 0.002,
    seconds: expect.closeTo(0.002, 5),
    longestLag: expect.closeTo(0.0005, 5),
  });
});

test('no frame that differs by one field is taken for one of many', () => {
  const frames = new FrameSet();
  const frame = Buffer.alloc(64);
  const numbered = (number, ttl) => {
    frame.writeUInt32BE(number, 26);
    frame[22] = ttl;
    return frame;
  };
  const numbers = Array.from({ length: 200_000 }, (_, number) => number);
  for (const number of numbers) frames.add(numbered(number, 64), 0, 64, 0);
  const claims = (ttl, port) => numbers.filter((number) => frames.claim(numbered(number, ttl), 0, 64, port)).length;
  expect([claims(63, 0), claims(64, 1), claims(64, 0), claims(64, 0)]).toEqual([0, 0, numbers.length, 0]);
});

test.each([
  [{}, []],
  [{ seconds: 10.3, longestLag: 0.3 }, []],
  [{ seconds: 20, longestLag: 10 }, ['could not hold the rate: it took 20 s for what was due in 10 s']],
  [{ seconds: 9 }, ['too fast: it took 9 s']],
  [{ longestLag: 0.4 }, ['fell behind by 400 ms']],
  [{ unsent: 3, missed: 7 }, ['3 packets never left this machine', 'the capture dropped 7 packets']],
])('a tester with %o gets its warnings, and all but a stall keep it from passing', (faults, expected) => {
  const messages = [];
  const tester = { packets: 100, unsent: 0, plannedSeconds: 10, seconds: 10, longestLag: 0, missed: 0, ...faults };
  const doubts = reviewSending({ tester, lostLinks: [] }, false, ({ message }) => messages.push(message));
  expect(doubts).toHaveLength(expected.filter((text) => !text.startsWith('fell behind')).length);
  expect(messages).toEqual(expected.map((text) => expect.stringContaining(text)));
});

test.each([
  ['a sound trial', 10, {}, { due: 1000, sent: 1000, received: 990, deviceLoss: 0.01 }],
  ['a sender at half the rate', 0, { seconds: 2 }, { due: 1000, sent: 500, received: 500, deviceLoss: 0 }],
  ['a sender that is too fast', 0, { seconds: 0.5 }, { due: 1000, sent: 0, received: 0, deviceLoss: 0 }],
  ['drops of the capture', 10, { missed: 12 }, { due: 1000, sent: 1000, received: 990, deviceLoss: 0 }],
  ['packets that never left', 0, { unsent: 5 }, { due: 1005, sent: 1000, received: 1000, deviceLoss: 0 }],
])("%s counts as loss, and only the device's part as the device's", (_, lost, faults, expected) => {
  const tester = { unsent: 0, plannedSeconds: 1, seconds: 1.004, missed: 0, ...faults };
  expect(trialOutcome({ sent: 1000, lost, duplicated: 0, latency: null }, tester)).toMatchObject(expected);
});

test.each([
  [{ lost: 5 }, 5, 0, false],
  [{ lost: 6 }, 5, 0, true],
  [{ lost: 15 }, 5, 0.01, false],
  [{ duplicated: 3 }, 3, 0, false],
  [{ duplicated: 3 }, 0, 0, true],
  [{ lost: 2, duplicated: 3 }, 5, 0, false],
  [{ lost: 3, duplicated: 3 }, 5, 0, true],
  [{ lost: 1, damaged: 1 }, 5, 0, true],
  [{}, 5, 0, true],
])('%o, with %d packets missed and a loss of %d allowed: conclusive is %s', (faults, missed, maxLoss, expected) => {
  const result = { sent: 1000, lost: 0, duplicated: 0, ...faults, failures: Object.keys(faults) };
  expect(!isExplainedByMissed(result, missed, maxLoss)).toBe(expected);
});

test('on another system, real interfaces are refused with a way round', async () => {
  const { platform } = process;
  onTestFinished(() => void Object.defineProperty(process, 'platform', { value: platform }));
  Object.defineProperty(process, 'platform', { value: 'darwin' });
  await expect(vetInterfaces(['missing'], {}, () => {})).rejects.toThrow(/Linux only; write a capture with -o/);
});

test('a search that is stopped gives the bounds of its cheaper stages, and drops the trial under way', async () => {
  const stopping = new AbortController();
  let trials = 0;
  const trial = (load) => {
    if (++trials === 6) stopping.abort();
    return { sent: load, received: trials === 6 ? 0 : Math.min(load, 3000) };
  };
  const { results, finished, log } = await search({ trial, min: 100, max: 10_000, stop: stopping.signal });
  expect([finished, log.length]).toEqual([false, 5]);
  expect([results[0].lower > 2900, results[0].lower <= 3000, results[0].upper > 3000]).toEqual([true, true, true]);
});

test.each([
  [{ timed_out: 29 }, 0, 0.29, [0, 0]],
  [{ timed_out: 30 }, 0, 0.29, [1, 0]],
  [{ timed_out: 3 }, 3, 0, [0, 0]],
  [{ timed_out: 4 }, 3, 0, [1, 0]],
  [{ wrong_bytes: 1 }, 3, 0.5, [1, 0]],
  [{ cut_off: 1 }, 0, 0, [0, 1]],
  [{ cut_off: 5, reset: 5 }, 0, 0.1, [0, 0]],
  [{ cut_off: 6, reset: 5 }, 0, 0.1, [0, 1]],
])('of 100 connections %j, with %i packets missed and a bound of %d', (causes, missed, maxLoss, counts) => {
  const completed = Object.values(causes).reduce((left, count) => left - count, 100);
  const connections = { completed, skipped: 0, failed: { cut_off: 0, wrong_bytes: 0, ...causes } };
  const { failures, doubts } = findingsOfHosts(connections, undefined, { missed, unsent: 0 }, { maxLoss });
  expect([failures.length, doubts.length]).toEqual(counts);
});
