// What people paste from guides to a live TRex, and slips on the command line.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { inPackage, scratch } from '../support/files.js';
import { cli, shell } from '../support/run.js';

const DNS = ['-f', inPackage('cap2/dns.yaml')];
const LIVE = `--no-ofed-check --no-termio --no-scapy-server --prom --prefix trex1 --mbuf-factor 0.2 --close-at-end
  --checksum-offload-disable --tso-disable --lro-disable --mlx4-so --mlx5-so --ntacc-so --bnxt-so --no-hw-flow-stat
  --x710-reset-threshold 5 --unbind-unused-ports --hdrh --rt --queue-drop --sleeps --disable-ieee-1588`.split(/\s+/);

test('the flags of hardware and a high -v share one note', async () => {
  const { code, out, err } = await cli([...DNS, ...LIVE, '-v', 7]);
  expect([code, out]).toEqual([0, readFileSync(inPackage('sim-output/dns.txt'), 'utf8')]);
  expect(err).toMatch(/^note: ignoring [^\n]*; -v 7 counts as -v 3[^\n]*\n$/);
  expect(err.match(/--[\w-]+/g)).toEqual(LIVE.filter((word) => word.startsWith('--')));
  expect((await cli([...DNS, '-v', 4])).err).toMatch(/^note: -v 4 counts as -v 3/);
});

test.each([
  [
    'a.py',
    'from trex_stl_lib.api import *\n\nclass One(object):\n  def get_streams(self):\n\treturn [STLStream()]\n',
    /a stateless Python profile.* --json/,
  ],
  [
    'renamed.yaml',
    '# web\nfrom trex.astf.api import *\ndef register():\n  return ASTFProfile()\n',
    /a Python ASTF profile.* astf-sim -f FILE.py --json/,
  ],
  ['b.py', 'import os\nx = {1: [\n', /If it is stateless, export it.* If it is ASTF, .* astf-sim/],
  ['absent.py', undefined, /a Python profile cannot be run/],
])('the Python profile %s gets one error', async (name, text, message) => {
  const { code, err } = await cli(['-f', scratch()(name, text), '-v', 1]);
  expect([code, err.split('\n')]).toEqual([2, [expect.stringMatching(message), '']]);
});

test('--astf is not needed', async () => {
  expect((await cli(['--astf', '-f', 'astf/http_simple.py', '-d', 10])).err).toMatch(
    /^note: ignoring --astf.*\nerror: .* astf-sim/,
  );
});

test('the summary names the format, which an unknown suffix leaves at ERF', async () => {
  const file = scratch();
  const summary = async (...flags) =>
    (await cli([...DNS, ...flags])).out.replaceAll(`${file()}/`, '').split('written to ')[1];
  expect(await summary('-o', file('x.pcpa'))).toBe('x.pcpa (erf)\n');
  expect(await summary('-o', file('x.pcapng.gz'), '--flows', file('f.csv'))).toBe('x.pcapng.gz (pcapng) and f.csv\n');
  expect(await summary('-o', file('x'), '--format', 'pcap-ns', '--golden', file('g.pcap'), '--update-golden')).toBe(
    'x (pcap-ns) and g.pcap (pcap)\n',
  );
  expect((await cli([...DNS, '-o', '-', '--pcap'])).err).toMatch(/written to stdout \(pcap\)\n$/);
});

test('a number after --flows, and a redirection into an output, draw warnings', () => {
  const run = (flags) => shell(`$BP ${DNS.join(' ')} ${flags}`, { cwd: scratch()() });
  expect(run('--flows 10000')).toMatchObject({
    code: 0,
    err: expect.stringMatching(/^warning: .*a file named 10000.* --count/),
  });
  expect(run('--flows f.csv > f.csv; wc -l < f.csv')).toMatchObject({
    out: '11\n',
    err: expect.stringMatching(/^warning: f.csv: stdout goes to this file too/),
  });
  expect(run('--flows 10000.csv > log.txt').err).toBe('');
});
