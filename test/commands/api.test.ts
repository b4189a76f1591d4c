import { expect, test } from 'vitest';
import * as api from '../../src/index.js';
import { inPackage } from '../support/files.js';
import { collector } from '../support/run.js';

test('the public names stay', () => {
  expect(Object.keys(api).sort()).toEqual([
    'BpSimError',
    'GOALS',
    'buildPacket',
    'checkProfile',
    'compareCaptures',
    'describeComparison',
    'describeConnections',
    'describeDeviceRun',
    'describeProbeVerification',
    'describeReceiver',
    'describeReplay',
    'describeSearch',
    'describeTrend',
    'describeVerification',
    'flows',
    'groupRuns',
    'importCapture',
    'layerDefinitions',
    'listShipped',
    'loadProfile',
    'packets',
    'reconstructPacket',
    'replay',
    'run',
    'search',
    'searchProfile',
    'serve',
    'trend',
    'verify',
    'verifyProbes',
  ]);
});

test('two runs can share a process and a profile', async () => {
  const profile = await api.loadProfile(inPackage('cap2/pools.yaml'));
  const capture = async (options) => {
    const output = collector();
    await api.run({ profile, output, multiplier: 200, ...options });
    return output.bytes();
  };
  const variants = [{ seed: 1 }, { seed: 2, ipv6: true, activeFlows: 50 }, { compat: 'v3' }];
  const together = await Promise.all(variants.map(capture));
  for (const [index, options] of variants.entries()) expect(together[index].equals(await capture(options))).toBe(true);
});

test('iteration simulates only as far as it is read, and stops at an abort', async () => {
  const controller = new AbortController();
  const iterator = api.packets({
    profile: inPackage('cap2/dns.yaml'),
    multiplier: 1000,
    duration: 1e9,
    signal: controller.signal,
  });
  expect((await iterator.next()).value).toMatchObject({ number: 1, clientIp: '16.0.0.1', wireLength: 73 });
  controller.abort();
  await expect(iterator.next()).rejects.toMatchObject({ name: 'AbortError' });
});

test('wrong options are usage errors', async () => {
  for (const options of [
    {},
    { profile: { cap_info: [] } },
    { profile: 'dns.yaml', multiplier: '2' },
    { profile: 'dns.yaml', flip: 'yes' },
    ...[{ out: 'x' }, { ipv6: 'false' }, { output: null }, { text: { level: 3 } }, { ignore: 'time' }].map((wrong) => ({
      profile: 'dns.yaml',
      ...wrong,
    })),
    undefined,
  ]) {
    await expect(api.run(options)).rejects.toMatchObject({ name: 'BpSimError', code: 'usage' });
  }
});
