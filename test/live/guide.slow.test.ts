// The guide's first four steps, as they are written, within network namespaces.
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { inPackage } from '../support/files.js';
import { testBench, testInNamespaces } from '../support/namespaces.js';

const GUIDE = readFileSync(inPackage('docs/real-device.md'), 'utf8');
const blocks = (language) =>
  [...GUIDE.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)\n\`\`\``, 'gms'))].map(([, text]) => text);

testInNamespaces.each(['router', 'bridge'])('the guide leads to its results through a %s', async (device) => {
  const bench = testBench(device === 'router' ? 'bare' : 'bridge');
  const [ofTester, ofRouter, ...commands] = blocks('sh').map((text) => text.replaceAll('sudo ', ''));
  for (const port of [0, 1])
    bench.tester.run('sh -ec', `ip link set p${port} down; ip link set p${port} name eth${port + 1}`);
  bench.tester.run('sh -ec', ofTester);
  if (device === 'router') bench.router.run('sh -ec', ofRouter);
  const [profile, ports] = blocks('yaml');
  const files = { 'test.yaml': profile, 'ports.yaml': ports, 'received.pcapng': undefined };
  const results = blocks('text');
  expect(results).toHaveLength(2);
  for (const [step, result] of results.entries()) {
    const command = device === 'router' ? commands[step] : commands[step].replace(' --cfg ports.yaml', '');
    const words = command.split(' ').map((word) => (word in files ? bench.file(word, files[word]) : word));
    const { code, out, err } = await bench.bpSim(words.slice(1));
    expect([code, out.trimEnd().split('\n').at(-1), err]).toEqual([0, result, expect.not.stringContaining('error')]);
  }
});
