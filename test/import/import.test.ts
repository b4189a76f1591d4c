import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { packets, run } from '../../src/index.js';
import { ipFrame, udpFrame } from '../../tools/templates/packets.js';
import { DNS, HTTP, inPackage, profileFile, scratch } from '../support/files.js';
import { dissect, readCapture } from '../support/frames.js';
import { all, captureOf, cli } from '../support/run.js';

/** Two calls, two films, two downloads and two lookups, interleaved. */
async function busyCapture(file) {
  const templates = [
    [inPackage('cap2/sip_short.pcap'), 2],
    [inPackage('cap2/rtsp_short.pcap'), 1],
    [HTTP, 0],
    [DNS, 0],
  ];
  await run({
    profile: profileFile(
      file,
      templates.map(([name, plugin_id]) => ({ name, plugin_id, cps: 10 })),
      { duration: 0.29 },
    ),
    output: file('busy office.pcapng.gz'),
    flows: file('flows.csv'),
  });
  return file('busy office.pcapng.gz');
}

test('--plain makes a template for each conversation, keeps media with its signalling, and replays each once', async () => {
  const file = scratch();
  const capture = await busyCapture(file);
  expect(await cli(['import', capture, '--out', file('a/b'), '--plain'])).toMatchObject({ code: 0, err: '' });
  const [{ cap_info, duration }] = parse(readFileSync(file('a/b/profile.yaml'), 'utf8'));
  const kinds = new Set();
  for (const { name, plugin_id } of cap_info)
    kinds.add(
      `${name.replace(/busy-office-\d+-/, '')} ${plugin_id} ${(await readCapture(file(`a/b/${name}`))).length}`,
    );
  expect(kinds).toEqual(
    new Set(['sip.pcap 2 27', 'rtsp.pcap 1 28', 'tcp-80.pcap undefined 37', 'udp-53.pcap undefined 2']),
  );
  expect(readdirSync(file('a/b'))).toHaveLength(cap_info.length + 1);

  const original = await readCapture(capture);
  const replayed = await all(packets({ profile: file('a/b/profile.yaml') }));
  expect(replayed).toHaveLength(original.length);
  expect(duration).toBeCloseTo(original.at(-1).time - original[0].time, 4);
  expect(replayed.every(({ frame }) => dissect(Buffer.from(frame)).isSound)).toBe(true);
});

test('a DHCP exchange stays together, with its plugin', async () => {
  const file = scratch();
  await cli(['import', inPackage('cap2/dhcp.pcap'), '--out', file(), '--plain']);
  expect(parse(readFileSync(file('profile.yaml'), 'utf8'))[0].cap_info).toMatchObject([
    { name: 'dhcp-1-dhcp.pcap', plugin_id: 5 },
  ]);
});

test('--top keeps the largest and says what it left out', async () => {
  const file = scratch();
  const { out } = await cli(['import', await busyCapture(file), '--out', file('top'), '--top', 1]);
  expect(readdirSync(file('top')).sort()).toEqual(['busy-office-1-tcp-80.pcap', 'profile.yaml']);
  expect(out).toMatch(/left out \d+ smaller sessions/);
});

test('it overwrites only with --force, and leaves nothing behind when it fails', async () => {
  const file = scratch();
  file('out/profile.yaml', 'mine');
  expect(await cli(['import', DNS, '--out', file('out')])).toMatchObject({
    code: 2,
    err: expect.stringContaining('--force'),
  });
  expect([readdirSync(file('out')), readFileSync(file('out/profile.yaml'), 'utf8')]).toEqual([
    ['profile.yaml'],
    'mine',
  ]);
  expect((await cli(['import', DNS, '--out', file('out'), '--force'])).code).toBe(0);
  expect(readdirSync(file('out')).sort()).toEqual(['dns-1-udp-53.pcap', 'profile.yaml']);
  expect((await cli(['import', file('cut.pcap', readFileSync(DNS).subarray(0, -1)), '--out', file('new')])).code).toBe(
    2,
  );
  expect(existsSync(file('new'))).toBe(false);
});

test('fragments stay with their datagram, also when they come first', async () => {
  const file = scratch();
  const [from, to] = [
    { address: '192.0.2.1', port: 7 },
    { address: '192.0.2.2', port: 9 },
  ];
  const { body } = dissect(udpFrame(from, to, 'x'.repeat(100)));
  const fragment = (id, start, end, flags) =>
    ipFrame(from.address, to.address, 17, body.subarray(start, end), id)
      .fill(flags >> 8, 20, 21)
      .fill(flags, 21, 22);
  await cli([
    'import',
    file('f.pcap', captureOf([fragment(1, 64, 108, 8), fragment(1, 0, 64, 0x2000), fragment(2, 64, 108, 8)])),
    '--out',
    file('out'),
  ]);
  expect([
    (await readCapture(file('out/f-1-udp-9.pcap'))).length,
    (await readCapture(file('out/f-2-udp.pcap'))).length,
  ]).toEqual([2, 1]);
});
