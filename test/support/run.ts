import { spawnSync } from 'node:child_process';
import { Writable } from 'node:stream';
import { main } from '../../src/cli/main.js';
import { loadProfile, packets } from '../../src/index.js';
import { pcapFile } from '../../tools/templates/packets.js';
import { inPackage, profileData, scratch } from './files.js';

export const COMMAND = inPackage('dist/bp-sim.cjs');

export function collector(properties = {}) {
  const chunks = [];
  const write = (chunk, _, done) => {
    chunks.push(chunk);
    done();
  };
  return Object.assign(new Writable({ write }), properties, { bytes: () => Buffer.concat(chunks) });
}

/** Runs the command in this process. */
export async function cli(args, { stdout = collector(), stderr = collector(), variables = {} } = {}) {
  const code = await main(args.map(String), { stdout, stderr, variables });
  const bytes = stdout.bytes();
  return {
    code,
    // Decoding a large capture would take longer than writing it.
    get out() {
      return bytes.toString();
    },
    err: stderr.bytes().toString(),
    bytes,
  };
}

/** Runs a shell line in which $BP is the built command. */
export function shell(line, options = {}) {
  const env = { ...process.env, BP: COMMAND, ...options.env };
  const { status, stdout, stderr } = spawnSync('bash', ['-c', line], {
    encoding: 'utf8',
    timeout: 100_000,
    maxBuffer: 2 ** 28,
    ...options,
    env,
  });
  return { code: status, out: stdout, err: stderr };
}

export async function all(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

/** The packets of a profile made by `profileData`, with frames as Buffers. */
export async function simulate(templates, top = {}, options = {}) {
  const profile = await loadProfile(profileData(templates, top));
  return (await all(packets({ profile, ...options }))).map((packet) => ({
    ...packet,
    frame: Buffer.from(packet.frame),
  }));
}

/** A capture of these frames, a millisecond apart. */
export function captureOf(frames) {
  return pcapFile(frames.map((frame, index) => ({ time: 1000 * index, frame })));
}

/** Replays a capture, given as bytes or as frames. */
export async function replay(capture, template = {}, top = {}, options = {}) {
  const name = scratch()('template', Array.isArray(capture) ? captureOf(capture) : capture);
  const notices = [];
  const sent = await simulate({ name, ...template }, top, {
    ...options,
    onNotice: (notice) => notices.push(notice.message),
  });
  return { sent, frames: sent.map((packet) => packet.frame), notices };
}
