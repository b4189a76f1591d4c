import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { checkProfile, importCapture } from '../../src/index.js';
import { pcapFile, udpFrame } from '../../tools/templates/packets.js';
import { serverAt } from '../../tools/templates/tcp-session.js';
import { scratch } from '../support/files.js';
import { readCapture } from '../support/frames.js';
import { clientAt, ftp, imported, inFragments, refused, web } from './support.js';

const overIpv6 = udpFrame(clientAt(40_000, '2001:db8::1'), clientAt(9, '2001:db8::2'), 'x');

test('it writes what TRex loads, and lists the rest', async () => {
  const datagram = (port, length) => udpFrame(clientAt(40_000), serverAt(port), Buffer.alloc(length));
  const frames = [
    ...web(44_000),
    ...ftp(),
    ...refused(),
    datagram(1, 9196),
    datagram(2, 9197),
    ...inFragments(datagram(3, 200), 7),
    overIpv6,
  ];
  const { entries, leftOut, needsIpv6, profile, warnings } = await imported(frames, { forTrex: true });
  expect([entries.length, needsIpv6]).toEqual([5, false]);
  expect(leftOut.map(({ reason }) => reason)).toEqual(
    ['not TCP or UDP', 'above 9,238', 'fragment', 'IPv6 beside IPv4'].map((text) => expect.stringContaining(text)),
  );
  for (const { conversation } of leftOut) {
    expect(warnings.join()).toContain(conversation);
    expect(readFileSync(profile, 'utf8')).toContain(`# Left out ${conversation}`);
  }
  expect(warnings.at(-1)).toContain('FTP are written apart');
  expect((await checkProfile({ profile, forTrex: true, compat: 'v3' })).notices).toEqual([]);
});

test('IPv6 alone is kept, and a capture with nothing to keep is refused', async () => {
  const { profile, needsIpv6 } = await imported([overIpv6], { forTrex: true });
  expect(needsIpv6).toBe(true);
  expect((await checkProfile({ profile, forTrex: true, ipv6: true })).lines.at(-1)).toContain('would load');
  await expect(imported(refused().slice(1), { forTrex: true })).rejects.toThrow(
    'no conversation that a real TRex loads',
  );
});

test('time never goes back in a template', async () => {
  const file = scratch();
  const capture = file('in.pcap', pcapFile([5, 3, 9].map((time) => ({ time, frame: refused()[0] }))));
  const { notices } = await importCapture({ capture, folder: file('out'), forTrex: true });
  expect(notices).toMatchObject([{ message: expect.stringContaining('first at packet 2') }]);
  expect((await readCapture(file('out/in-1-udp-7777.pcap'))).map(({ nanoseconds }) => nanoseconds)).toEqual([
    5000, 5000, 9000,
  ]);
});
