import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { chunkSource } from '../../src/capture/byte-source.js';
import { unpacked } from '../../src/capture/packed/unpack.js';
import { OutputFiles } from '../../src/files/output-files.js';
import { BpSimError, compareCaptures, run } from '../../src/index.js';
import { bytes } from '../../tools/templates/packets.js';
import { inPackage, scratch } from '../support/files.js';
import { shell } from '../support/run.js';
import { testWith, tool } from '../support/tools.js';

const MIB = 2 ** 20;
const SUFFIXES = ['gz', 'zst', 'lz4'];
const profile = inPackage('cap2/dns.yaml');
const noise = (length) => createHash('shake128', { outputLength: length }).update('noise').digest();
const text = (lines) => Buffer.from(Array.from({ length: lines }, (_, line) => `line ${line * line}\n`).join(''));
const MIXED = bytes(text(40_000), noise(2 * MIB), Buffer.alloc(MIB / 2), text(1000));
const through = (command, input, ...flags) => execFileSync(command, ['-cq', ...flags], { input, maxBuffer: 2 ** 28 });

async function pack(suffix, content, writeSize = content.length) {
  const path = scratch()(`packed.${suffix}`);
  const files = new OutputFiles();
  const destination = await files.open(path);
  for (let at = 0; at < content.length; at += writeSize) await destination.write(content.subarray(at, at + writeSize));
  await destination.close();
  files.commit();
  return readFileSync(path);
}

async function unpack(packed) {
  const source = await unpacked(chunkSource([packed].values()), 'in');
  const [chunks, into] = [[], Buffer.alloc(100_000)];
  try {
    for (let length = await source.read(into); length > 0; length = await source.read(into))
      chunks.push(Buffer.from(into.subarray(0, length)));
  } finally {
    await source.close();
  }
  return Buffer.concat(chunks);
}

describe.each(SUFFIXES)('.%s', (suffix) => {
  test.each([0, 1, MIB, MIXED.length])('%i bytes come back', async (length) => {
    const content = MIXED.subarray(0, length);
    expect((await unpack(await pack(suffix, content))).equals(content)).toBe(true);
  });

  test('the file is smaller, and the same however it is written', async () => {
    const [whole, inParts] = await Promise.all([pack(suffix, MIXED), pack(suffix, MIXED, 77_777)]);
    expect(whole.equals(inParts)).toBe(true);
    expect(whole.length).toBeLessThan(MIXED.length - MIB / 2);
  });

  test('a cut file is refused, and a changed byte never passes as other content', async () => {
    const content = text(300);
    const packed = await pack(suffix, content);
    await fc.assert(
      fc.asyncProperty(
        fc.integer({ min: 4, max: packed.length - 1 }),
        fc.integer({ min: 1, max: 255 }),
        async (at, flip) => {
          await expect(unpack(packed.subarray(0, at))).rejects.toThrow(/^in: the \w+ data is damaged or cut short/);
          const result = await unpack(packed.map((byte, index) => (index === at ? byte ^ flip : byte))).catch(
            (error) => error,
          );
          expect(result instanceof BpSimError || content.equals(result)).toBe(true);
        },
      ),
      { numRuns: 100, examples: [4, 5, 6, 7, packed.length - 5, packed.length - 1].map((at) => [at, 1]) },
    );
  });

  test('the rest of the name chooses the format, and two files are read at once', async () => {
    const file = scratch();
    const [output, golden, table] = ['a.pcapng', 'b.pcap', 't.jsonl'].map((name) => file(`${name}.${suffix}`));
    await run({ profile, multiplier: 500, output, golden, updateGolden: true, table });
    const starts = await Promise.all(
      [output, golden, table].map(async (path) => (await unpack(readFileSync(path))).toString('hex', 0, 2)),
    );
    expect(starts).toEqual(['0a0d', 'd4c3', '7b22']);
    expect(await compareCaptures(output, golden)).toMatchObject({ same: true, actual: { packets: 9998 } });
  });
});

test('gzip pieces make one member with the right length and CRC', async () => {
  const packed = await pack('gz', MIXED);
  expect(gunzipSync(packed).equals(MIXED)).toBe(true);
  expect(packed.readUInt32LE(packed.length - 4)).toBe(MIXED.length);
});

test('frames follow each other, with skippable ones anywhere', async () => {
  const skippable = bytes([0x5e, 0x2a, 0x4d, 0x18, 3, 0, 0, 0], 'abc');
  const [one, two] = [await pack('zst', bytes('one ')), await pack('lz4', bytes('two '))];
  expect(String(await unpack(bytes(skippable, one, one, skippable, two, skippable)))).toBe('one one two ');
  await expect(unpack(bytes(one, 'trailing'))).rejects.toThrow('stray bytes follow the last frame');
});

test.each([
  ['a dictionary', [0x01, 0x50, 7], '-D DICTIONARY'],
  ['a window above the limit of 128 MiB', [0x00, 0x90], '--long=31'],
])('zstd that needs %s says so', async (need, header, flag) => {
  await expect(unpack(bytes([0x28, 0xb5, 0x2f, 0xfd], header, [1, 0, 0]))).rejects.toThrow(
    `needs ${need}; unpack it with zstd -d ${flag} first`,
  );
});

testWith('zstd', 'lz4').each([
  'zstd --long=28',
  'zstd -D DICTIONARY',
  'zstd --patch-from DICTIONARY',
  'lz4 -D DICTIONARY',
])('the advice for what %s writes works', async (line) => {
  const dictionary = scratch()('dictionary', noise(4000));
  const content = bytes(noise(4000), text(100));
  const words = (text) => text.replace('DICTIONARY', dictionary).split(' ');
  const [command, ...flags] = words(line);
  const packed = through(
    command,
    content,
    ...flags,
    ...(line.includes('patch') ? [`--stream-size=${content.length}`] : []),
  );
  const { message } = await unpack(packed).catch((error) => error);
  expect(message).toContain(line.includes('DICTIONARY') ? 'a dictionary' : 'a window');
  const [program, ...advised] = words(/unpack it with (.*) first/.exec(message)[1]);
  expect(through(program, packed, ...advised).equals(content)).toBe(true);
});

testWith(
  'gzip',
  'zstd',
  'lz4',
)('the formats’ own programs read what is written', async () => {
  for (const [index, command] of ['gzip', 'zstd', 'lz4'].entries())
    for (const content of [MIXED, Buffer.alloc(0)])
      expect(through(command, await pack(SUFFIXES[index], content), '-d').equals(content)).toBe(true);
});

testWith('zstd', 'lz4').each([
  'zstd -1 --no-check',
  'zstd -9 --long=27',
  `zstd --stream-size=${MIXED.length}`,
  'lz4',
  'lz4 -B4 -BD -BX',
  'lz4 -B5 -9 --no-frame-crc',
])('what %s writes is read', async (line) => {
  const [command, ...flags] = line.split(' ');
  expect((await unpack(through(command, MIXED, ...flags))).equals(MIXED)).toBe(true);
});

testWith('capinfos')('Wireshark reads the files of the built command', () => {
  const file = scratch();
  const names = SUFFIXES.map((suffix) => file(`x.pcapng.${suffix}`));
  for (const name of names) expect(shell(`$BP -f ${profile} -m 2000 -o ${name}`)).toMatchObject({ code: 0, err: '' });
  expect(shell(`$BP diff ${names[1]} ${names[2]}`).code).toBe(0);
  expect(tool('capinfos', '-Trtc', ...names)).toBe(names.map((name) => `${name}\tpcapng\t39998\n`).join(''));
});
