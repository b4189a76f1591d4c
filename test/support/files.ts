import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { packagePath } from '../../src/base/package-files.js';

export const inPackage = packagePath;

/** A folder that lasts for one test. `file(name)` is a path in it, and `file(name, content)` also writes it. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'bp-sim-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return (name = '', content?) => {
    const path = join(folder, name);
    if (content === undefined) return path;
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
    return path;
  };
}

export const POOLS = {
  clients_start: '16.0.0.1',
  clients_end: '16.0.0.255',
  servers_start: '48.0.0.1',
  servers_end: '48.0.0.255',
};
export const DNS = inPackage('cap2/dns.pcap');
export const HTTP = inPackage('avl/delay_10_http_browsing_0.pcap');
export const UDP = inPackage('cap2/udp_64B.pcap');

/** A profile's data. By default each template is DNS, and the first starts one flow. */
export function profileData(templates, { generator = {}, ...top } = {}) {
  const cap_info = [templates].flat().map((template) => ({ name: DNS, cps: 1, ...template }));
  return { duration: 0.5, cap_ipg: true, generator: { ...POOLS, ...generator }, ...top, cap_info };
}

export function profileFile(file, templates, top?) {
  return file('profile.yaml', stringify([profileData(templates, top)]));
}

/** For a user's project that links to this package: Vitest leaves it alone, as it does an installed one. */
export const LINKED_VITEST_CONFIG =
  'export default { test: { server: { deps: { external: [/\\/dist\\/lib\\//] } } } };';
