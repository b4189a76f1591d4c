// Damaged input gives a result or one of our errors, and never anything else.
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checkProfile } from '../../src/commands/check.js';
import { importCapture } from '../../src/commands/import.js';
import { compareCaptures, loadProfile, run } from '../../src/index.js';
import { DNS, HTTP, inPackage, profileData, scratch } from '../support/files.js';
import { readCapture } from '../support/frames.js';
import { mutate, mutations, survives } from '../support/mutations.js';
import { captureOf, cli, collector } from '../support/run.js';

async function runTemplate(name, keys, options = {}) {
  const profile = await loadProfile(profileData({ name, cps: 5, ...keys }));
  const output = collector();
  const { totals } = await run({ profile, output, format: 'pcapng', flows: collector(), ...options });
  const records = await readCapture(output.bytes()).catch((error) =>
    Promise.reject(new Error(`our own output is unreadable: ${error.message}`)),
  );
  expect(records.reduce((sum, { wireLength }) => sum + wireLength, 0)).toBe(totals.bytes);
}

test.each(['erf', 'pcap', 'pcapng', 'gzip'])('the %s reader', async (format) => {
  const file = scratch();
  const { bytes } = await cli([
    '-f',
    inPackage('cap2/dns.yaml'),
    '-d',
    2,
    '-o',
    '-',
    '--format',
    format === 'gzip' ? 'pcap' : format,
  ]);
  const original = format === 'gzip' ? gzipSync(bytes) : bytes;
  const action = async (changes) => {
    const capture = file('mutant', mutate(original, changes));
    await compareCaptures(capture, original, { ignore: ['ttl'] });
    await runTemplate(capture, {});
    await importCapture({ capture, folder: file('imported'), force: true });
  };
  await survives([mutations(original.length)], action, format === 'gzip' ? ['refusal'] : ['result', 'refusal']);
});

const options = fc.record({
  ipv6: fc.boolean(),
  mtu: fc.constantFrom(undefined, 150),
  flip: fc.constantFrom(undefined, 'addresses'),
});

test.each([
  ['the packet parser on IPv4', DNS, {}, 70],
  ['the packet parser on IPv6', inPackage('cap2/dns_ipv6.pcap'), {}, 80],
  ['the packet parser on TCP', inPackage('cap2/call_back.pcap'), {}, 60],
  ['the packet parser on a tunnel', inPackage('cap2/vxlan_http.pcap'), { ip_header_offset: 64 }, 110],
  ['the RTSP plugin', inPackage('cap2/rtsp_short.pcap'), { plugin_id: 1 }, 400],
  ['the SIP plugin', inPackage('cap2/sip_short.pcap'), { plugin_id: 2 }, 600],
  ['the payload plugin', DNS, { dyn_pyload: [{ pkt_id: 1, pyld_offset: 20, len: 2 }] }, 60],
  ['the HTTP plugin', HTTP, { plugin_id: 4 }, 140],
  ['the DHCP plugin', inPackage('cap2/dhcp.pcap'), { plugin_id: 5 }, 80],
])('%s', async (_, template, keys, span) => {
  const file = scratch();
  const frames = (await readCapture(template)).slice(0, 20).map(({ frame }) => frame);
  const action = async (index, changes, flags, compat) => {
    const mutant = captureOf(frames.with(index, mutate(frames[index], changes)));
    await runTemplate(file('mutant', mutant), { ...keys, cap_ipg: false, ipg: 10 }, { ...flags, compat });
    await compareCaptures(mutant, captureOf(frames), { ignore: ['checksums'] });
  };
  await survives(
    [fc.nat(Math.min(8, frames.length - 1)), mutations(span), options, fc.constantFrom(undefined, undefined, 'v3')],
    action,
  );
});

test.each([
  ['pools.yaml', 'profile'],
  ['plugin_payload.yaml', 'profile'],
  ['ipv6.yaml', 'profile'],
  ['platform_four_ports.yaml', 'platformFile'],
  ['clients_two_groups.yaml', 'clientFile'],
])('the loader on %s', async (name, option) => {
  const file = scratch();
  const original = readFileSync(inPackage('cap2', name));
  const action = (changes) =>
    checkProfile({ profile: inPackage('cap2/dns.yaml'), [option]: file('mutant.yaml', mutate(original, changes)) });
  await survives([mutations(original.length)], action, ['result', 'refusal']);
});
