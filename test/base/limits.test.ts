import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { bytes, udpFrame } from '../../tools/templates/packets.js';
import { pcap, pcapngBlocks } from '../support/containers.js';
import { profileFile, scratch } from '../support/files.js';
import { shell } from '../support/run.js';

/** With a small heap, as if in a container of 512 MiB, and under a timeout. Also gives the peak of all its memory, in MB. */
function capped(file, args) {
  const report = file(
    'peak.cjs',
    "process.constrainedMemory = () => 2 ** 29; process.on('exit', () => console.log(process.resourceUsage().maxRSS / 1000))",
  );
  // A process inherits the peak of the one that forks it, so the shell must fork it, and not this large worker.
  const line = `timeout 60 node --max-old-space-size=160 -r ${report} "$BP" ${args}; exit $?`;
  const { code, out, err } = shell(line);
  return { code, err, megabytes: Number(out.trim().split('\n').at(-1)) };
}

const FRAME = udpFrame({ address: '192.0.2.1', port: 1 }, { address: '192.0.2.2', port: 2 }, 'x');
const template = (file, content) => profileFile(file, { name: file('template', content) });
/** A header and then the same records again and again, as gzip members. */
const bomb = (header, records, times) => Buffer.concat([gzipSync(header), ...new Array(times).fill(gzipSync(records))]);
const aliases = Array.from(
  { length: 12 },
  (_, level) => `a${level + 1}: &a${level + 1} [${new Array(9).fill(`*a${level}`)}]`,
);
const { section, block } = pcapngBlocks();

test.each([
  ['a huge profile', (file) => file('p.yaml', '#'.repeat(20e6)), /limit of 8 MiB/],
  ['deep nesting', (file) => file('p.yaml', '['.repeat(5e5)), /limit of 64 levels/],
  ['deep block nesting', (file) => file('p.yaml', '- '.repeat(1e5)), /limit of 64 levels/],
  ['very many values', (file) => file('p.yaml', `[${'1,'.repeat(2e6)}]`), /limit of 1,000,000 YAML tokens/],
  ['an alias bomb', (file) => file('p.yaml', `a0: &a0 x\n${aliases.join('\n')}`), /limit of 250,000 values/],
  ['an endless profile', () => '/dev/zero', /binary data/],
  [
    'a gzip bomb of bytes',
    (file) => template(file, bomb(section(), block(99, Buffer.alloc(8e6)), 500)),
    /limit of this machine's memory, 512 MiB/,
  ],
  [
    'a gzip bomb of packets',
    (file) =>
      template(file, bomb(pcap([]), pcap(new Array(20_000).fill({ frame: FRAME, fraction: 0 })).subarray(24), 500)),
    /limit of this machine's memory, 512 MiB/,
  ],
  [
    'a huge record',
    (file) => template(file, bytes(pcap([FRAME]).fill(0x7f, 32, 36))),
    /packet 1, byte 24: .* limit is 16 MiB/,
  ],
  [
    'too many open flows',
    (file) => profileFile(file, { cps: 1e7, ipg: 1e8 }, { duration: 100, cap_ipg: false }),
    /limit of 32,000,000 open flows/,
  ],
  ['a rate at which time stands still', (file) => profileFile(file, { cps: 1e20, limit: 1 }), /time cannot advance/],
  ['a time that no file holds', (file) => profileFile(file, { cps: 1e-9 }, { duration: 1e10 }), /timestamp/],
])('%s is refused in little memory', (_, makeProfile, message) => {
  const file = scratch();
  const { code, err, megabytes } = capped(file, `-f ${makeProfile(file)} -o /dev/null`);
  expect([code, err.split('\n').length]).toEqual([2, 2]);
  expect(err).toMatch(message);
  expect(megabytes).toBeLessThan(250);
});

test.each(['seq', 'random'])('a /8 of clients in %s order takes little memory', (distribution) => {
  const file = scratch();
  const profile = profileFile(
    file,
    { cps: 100_000 },
    { generator: { distribution, clients_start: '16.0.0.0', clients_end: '16.255.255.255' } },
  );
  const { code, megabytes } = capped(file, `-f ${profile} -o /dev/null`);
  expect([code, megabytes < 150]).toEqual([0, true]);
});

test('memory follows the open flows and not the duration', () => {
  const file = scratch();
  const peak = (seconds) =>
    capped(file, `-f dns.yaml -m 100000 -d ${seconds} -o /dev/null --flows /dev/null --report /dev/null`).megabytes;
  expect(peak(40) - peak(4)).toBeLessThan(25);
});
