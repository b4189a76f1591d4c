import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { test } from 'vitest';

export function findTool(...names) {
  const folders = (process.env.PATH ?? '').split(delimiter);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
}

/** A test that needs other programs. It skips without them, except in CI, where it fails. */
export function testWith(...tools) {
  return test.skipIf(!process.env.CI && tools.some((tool) => !findTool(...[tool].flat())));
}

const VERIFY = ['ip', 'tcp', 'udp'].flatMap((layer) => ['-o', `${layer}.check_checksum:TRUE`]);
export const BAD_CHECKSUM = ['ip', 'tcp', 'udp', 'icmp', 'icmpv6']
  .map((layer) => `${layer}.checksum.status == 0`)
  .join(' or ');
export const UNSOUND = `${BAD_CHECKSUM} or _ws.malformed or tcp.analysis.flags`;

export function tool(name, ...args) {
  return execFileSync(name, args, { encoding: 'utf8', maxBuffer: 2 ** 28, stdio: ['ignore', 'pipe', 'pipe'] });
}

/** A row of fields for each packet that passes the filter. */
export function tshark(file, filter = 'frame', fields = ['frame.number']) {
  const text = tool(
    'tshark',
    '-n',
    '-r',
    file,
    ...VERIFY,
    '-Y',
    filter,
    '-T',
    'fields',
    ...fields.flatMap((field) => ['-e', field]),
  );
  return text
    .split('\n')
    .slice(0, -1)
    .map((line) => line.split('\t'));
}
