import { readFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { statusLine, trafficProgress } from '../../src/cli/progress.js';
import { Terminal } from '../../src/cli/terminal.js';
import { inPackage, scratch } from '../support/files.js';
import { cli, collector, shell } from '../support/run.js';

const DNS = ['-f', inPackage('cap2/dns.yaml')];

test('the built command runs the first example in any folder, and says which profile it took', () => {
  const file = scratch();
  const { code, out, err } = shell('node "$BP" -f dns.yaml -o out.erf -v 3', { cwd: file() });
  expect([code, out]).toEqual([0, readFileSync(inPackage('sim-output/dns.txt'), 'utf8')]);
  expect(err).toContain(`using the shipped ${inPackage('cap2/dns.yaml')}`);
  expect(readFileSync(file('out.erf')).equals(readFileSync(inPackage('sim-output/dns.erf')))).toBe(true);
});

test('each level prints its part', async () => {
  const output = scratch()('out.pcap');
  expect((await cli([...DNS, '-o', output])).out).toBe(
    `20 packets, 10 flows, 1700 bytes with FCS, 10.02 s simulated, written to ${output} (pcap)\n`,
  );
  expect((await cli([...DNS, '-o', output, '-v', 2])).out).toMatch(/ Generating pcap file \.\.\.\n\nfile stats\n/);
  expect((await cli([...DNS, '-v', 1, '-d', 1e9, '-m', 1000])).out).toMatch(/util\n$/);
  expect(await cli([...DNS, '-o', '-', '-v', 3])).toMatchObject({
    bytes: { length: 2080 },
    err: readFileSync(inPackage('sim-output/dns.txt'), 'utf8'),
  });
});

test.each([
  ['x.cap', [], 'd4c3b2a1'],
  ['x.PCAPNG', [], '0a0d0d0a'],
  ['x.bin', [], '295c8f02'],
  ['x.erf', ['--pcap'], 'd4c3b2a1'],
  ['x.pcap', ['--format', 'pcap-ns'], '4d3cb2a1'],
  ['x.pcap.gz', [], '1f8b0800'],
])('%s with %j starts with %s', async (name, flags, start) => {
  const output = scratch()(name);
  await cli([...DNS, '-o', output, ...flags]);
  expect(readFileSync(output).toString('hex', 0, 4)).toBe(start);
});

test.each([
  [[], /no profile is given/],
  [DNS, /nothing to write or print/],
  [[...DNS, '-v', 3.5], /-v: found 3.5, expected 1, 2 or 3/],
  [[...DNS, '-v', 2, '-m', '1,5'], /-m: found "1,5"/],
  [[...DNS, '-v', 2, '-d', -1], /-d: found -1/],
  [[...DNS, '-v', 2, '--limit-ports', 3], /even number/],
  [[...DNS, '-o', '-', '--limit-ports', 6], /ERF holds at most 4 ports.*pcapng/],
  [[...DNS, '-v', 2, '-c', 2, '--core-index', 2], /--core_index: found 2, expected a whole number from 0 to 1/],
  [[...DNS, '-o', '-', '--table', '-'], /only one/],
  [[...DNS, '-o', '-', '--pcap', '--annotate'], /pcapng/],
  [[...DNS, '-o', '/no/such/folder/x'], /cannot write: no such file or folder/],
  [[...DNS, '--ipv'], /unknown option '--ipv'.*--ipv6/],
  [[...DNS, '-o', '--pcap'], /-o: found "--pcap", expected its value/],
  [['check', 'dns', '-o', 'x'], /dns: cannot read the profile/],
  [['check', DNS[1], '--golden', 'absent.pcap'], /no golden capture/],
  [['check', DNS[1], '-o', '/no/such/folder/x'], /cannot write/],
  [['dif', 'a', 'b'], /such as diff/],
  [['-f', 'absent.yaml', '-v', 1], /absent.yaml: cannot read the profile/],
])('%j is one line of error', async (args, message) => {
  const { code, out, err } = await cli(args);
  expect([code, out, err.split('\n').length]).toEqual([2, '', 2]);
  expect(err).toMatch(message);
});

test('a command line from a live TRex runs, with one note', async () => {
  const live =
    '--iom 0 -k 10 -w 2 --no-key --no-watchdog --software --checksum-offload --allow-coredump --arp-refresh-period 60 --no-flow-control-change -pm 2 -pubd';
  const { code, err, bytes } = await cli([...DNS, ...live.split(' '), '--cores', 1, '-o', '-']);
  expect([code, bytes.equals(readFileSync(inPackage('sim-output/dns.erf')))]).toEqual([0, true]);
  expect(err.match(/^note: .*/gm)).toEqual([expect.stringMatching(/--iom, -k, .* -pm and -pubd/)]);
});

test.each([
  [[...DNS, '-d', 1, '-d', 2], /-d is given twice; "2" counts/],
  [
    ['-f', inPackage('cap2/dns_and_http.yaml'), '-d', 0],
    /dns_and_http.yaml:\d+:\d+: the run ended before the turn of 1 template/,
  ],
])('%j runs with a warning', async (args, message) => {
  expect(await cli([...args, '-v', 2])).toMatchObject({ code: 0, err: expect.stringMatching(message) });
});

test('--version and --help', async () => {
  expect((await cli(['--version'])).out).toBe(
    `${JSON.parse(readFileSync(inPackage('package.json'), 'utf8')).version}\n`,
  );
  expect(await cli(['--help'])).toMatchObject({
    code: 0,
    out: expect.stringContaining('bp-sim -f dns.yaml -o out.erf -v 3'),
  });
});

test('colour is for a terminal without NO_COLOR, and a capture never goes to one', async () => {
  const onTerminal = async (variables) =>
    (
      await cli([...DNS, '-o', '-'], {
        stdout: collector({ isTTY: true }),
        stderr: collector({ isTTY: true }),
        variables,
      })
    ).err;
  expect((await onTerminal({})).startsWith('\x1b[1;31merror:')).toBe(true);
  expect(await onTerminal({ NO_COLOR: '1' })).toMatch(/^error: -o - would write a binary capture/);
});

test('progress shows after a second, and is wiped before a message', () => {
  const stderr = collector({ isTTY: true });
  const terminal = new Terminal({ stdout: collector(), stderr, variables: { NO_COLOR: '1' } });
  const times = [0, 900, 2000, 2050];
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => times.shift());
  const show = statusLine(terminal, trafficProgress('simulated'));
  for (let call = 0; call < 3; call++) show({ seconds: 12.5, packets: 1000, bytes: 2.5e6, expectedPackets: 4000 });
  clock.mockRestore();
  terminal.say('note', { message: 'done' });
  expect(stderr.bytes().toString()).toBe(
    '\r\x1b[K25%  12.5 s simulated, 1,000 packets, 2.5 MB, 6 s left\r\x1b[Knote: done\n',
  );
});

test('progress reaches a terminal and never a pipe', async () => {
  const errorText = async (isTTY) => {
    let now = 0;
    const clock = vi.spyOn(Date, 'now').mockImplementation(() => 400 * now++);
    return (
      await cli([...DNS, '-m', 1000, '-v', 2], { stderr: collector({ isTTY }) }).finally(() => clock.mockRestore())
    ).err;
  };
  expect(await errorText(true)).toContain('s simulated');
  expect(await errorText(false)).toBe('');
});

test('-h fits a screen, and agrees with --help on the flags and the commands', async () => {
  const [short, whole] = [await cli(['-h']), await cli(['--help'])];
  const lines = short.out.trimEnd().split('\n');
  expect([short.code, lines.length < 24, lines.filter((line) => line.length > 79)]).toEqual([0, true, []]);
  const flags = [...short.out.matchAll(/ (--?[a-z]+) /g)].map(([, flag]) => flag);
  expect(flags.length).toBeGreaterThan(8);
  expect(flags.filter((flag) => !whole.out.includes(`\n  ${flag}`))).toEqual([]);
  const commands = /bp-sim ([\w|]+) \.\.\./.exec(whole.out)[1].split('|');
  expect(commands.filter((name) => !short.out.includes(`  ${name}  `))).toEqual([]);
  expect((await cli(['diff', '-h'])).out).toContain('Usage: bp-sim diff');
});
