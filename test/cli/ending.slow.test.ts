import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { constants } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { buildSync } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { DNS, HTTP, inPackage, scratch } from '../support/files.js';
import { COMMAND, shell } from '../support/run.js';
import { findTool } from '../support/tools.js';

/** BP_SIM_NODE names another Node to try. */
const NODE = process.env.BP_SIM_NODE ?? process.execPath;
const HUNG_MS = 30_000;
const ENDLESS = [COMMAND, ...'-f dns.yaml -m 1000 -d 1e8 --force -o out.erf --flows flows.csv'.split(' ')];

function start(args, cwd, program = NODE) {
  const child = spawn(program, args, { cwd, timeout: HUNG_MS, killSignal: 'SIGKILL' });
  onTestFinished(() => void child.kill('SIGKILL'));
  const texts = { out: '', err: '' };
  child.stdout.on('data', (text) => (texts.out += text));
  child.stderr.on('data', (text) => (texts.err += text));
  return { child, texts, ended: once(child, 'close').then(([code, signal]) => code ?? signal) };
}

async function until(isDone) {
  await expect.poll(isDone, { timeout: HUNG_MS, interval: 5 }).toBe(true);
}

const hasWritten = (file, bytes) => () => readdirSync(file()).some((name) => statSync(file(name)).size > bytes);

/** A program that ends as the command does. */
function programWith(body) {
  const { outputFiles } = buildSync({
    stdin: {
      contents: `import { Ending } from './ending.ts'; const ending = new Ending(); ${body}`,
      resolveDir: inPackage('src/cli'),
    },
    bundle: true,
    write: false,
    platform: 'node',
    define: { 'import.meta.url': '__filename' },
  });
  return scratch()('program.cjs', outputFiles[0].text);
}

test.each([
  ['-f dns_and_http.yaml --compat v3 -d 1 -o out.erf', 0],
  ['-f dns_and_http.yaml -d 1 -o out.pcapng.gz --json out.json', 0],
  ['-f dns.yaml -l 1 -o out.erf.zst -v 3', 0],
  ['-f dns.yaml -m 100 -o out.pcap.lz4 --report out.html', 0],
  ['-f sfr_delay_10_1g.yaml -d 0.01 --vary ids -o out.pcap', 0],
  ['-f dns.yaml --device gigabit_router -o out.pcap', 0],
  ['check sfr_delay_10_1g.yaml', 0],
  [`import ${HTTP} --out folder`, 0],
  [`verify ${DNS} ${DNS}`, 0],
  [`diff ${DNS} ${HTTP}`, 1],
  ['-f absent.yaml -v 1', 2],
  ['list', 0],
  ['--help', 0],
])('%s exits while the compiler is slow', async (line, code) => {
  const ends = [15, 40].map(
    (delay) => start([`--concurrent-recompilation-delay=${delay}`, COMMAND, ...line.split(' ')], scratch()()).ended,
  );
  expect(await Promise.all(ends)).toEqual([code, code]);
});

test('the process exits when a compiler thread finds the heap at its limit', async () => {
  // The compiler joins the constant strings on the heap, and starts on that only after the array has filled it.
  const program = programWith(`
    const lines = Array.from({ length: 60 }, (_, n) => 'x[' + n + '] = a + "' + n + '" + ' + n + '.5;');
    globalThis.hot = new Function('x', 'const a = "abc";' + lines.join(''));
    new Function('%PrepareFunctionForOptimization(hot); hot([]); hot([]); %OptimizeFunctionOnNextCall(hot, "concurrent"); hot([])')();
    globalThis.kept = new Array(2e6).fill(0.5);
    ending.exit(7);`);
  const flags = '--allow-natives-syntax --initial-old-space-size=4 --no-incremental-marking';
  const { ended } = start([...flags.split(' '), '--concurrent-recompilation-delay=700', program], scratch()());
  expect(await ended).toBe(7);
});

test('a slow reader gets all that was printed', () => {
  const program = programWith(
    `process.stdout.write('x'.repeat(1e6)); process.stderr.write('y'.repeat(1e6)); ending.exit(0);`,
  );
  expect(shell(`${NODE} ${program} 2>&1 | (sleep 0.5; wc -c)`).out.trim()).toBe('2000000');
});

test('SIGTERM ends a command whose files are whole and whose last words find no reader', async () => {
  const program = programWith(`process.stdout.write('x'.repeat(1e6)); ending.exit(0); console.error('waiting');`);
  const child = spawn(NODE, [program], { timeout: HUNG_MS, killSignal: 'SIGKILL' });
  await once(child.stderr, 'data');
  child.kill('SIGTERM');
  expect(await once(child, 'exit')).toEqual([null, 'SIGTERM']);
});

test.each(
  'INT TERM HUP QUIT ABRT ALRM IO PROF PWR STKFLT SYS TRAP USR2 VTALRM XCPU'
    .split(' ')
    .map((name) => `SIG${name}`)
    .filter((name) => name in constants.signals),
)('a volley of %s leaves no file behind', async (signal) => {
  const file = scratch();
  const { child, ended } = start(['-c', 'ulimit -c 0; exec "$@"', 'sh', NODE, ...ENDLESS], file(), 'sh');
  // A large file takes a while to remove, and the later signals come within that time.
  await until(hasWritten(file, signal === 'SIGINT' ? 100e6 : 0));
  const volley = setInterval(() => child.kill(signal), 1);
  expect(await ended.finally(() => clearInterval(volley))).toBe(signal);
  expect(readdirSync(file())).toEqual([]);
});

test('an uncaught error removes unfinished files too', async () => {
  const program = programWith(`ending.signal.onabort = () => console.log('cleaned'); throw new Error('a bug');`);
  const { texts, ended } = start([program], scratch()());
  expect([await ended, texts.out]).toEqual([1, 'cleaned\n']);
});

test("Node's profiler keeps its signal", async () => {
  const file = scratch();
  expect(await start(['--cpu-prof', COMMAND, ...'-f dns.yaml -m 1000 -v 2'.split(' ')], file()).ended).toBe(0);
  expect(readdirSync(file())).toEqual([expect.stringMatching(/\.cpuprofile$/)]);
});

test.skipIf(!process.env.CI && (process.getuid?.() !== 0 || !findTool('unshare'))).each([
  ['SIGTERM', 143],
  ['SIGINT', 130],
])('as process 1, %s gives exit code %i', async (signal, code) => {
  const file = scratch();
  const { child, texts, ended } = start(['--pid', '--fork', '--kill-child', NODE, ...ENDLESS], file(), 'unshare');
  await until(hasWritten(file, 0));
  expect(readdirSync(file())).toContainEqual(expect.stringMatching(/^\.out\.erf\.1-/));
  process.kill(Number(readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, 'utf8')), signal);
  expect([await ended, readdirSync(file())]).toEqual([code, []]);
  expect(texts.err).not.toContain('error');
});

async function windingDown(then) {
  const program = programWith(`
    ending.signal.onabort = () => console.log('aborted');
    ending.windDownOn(['SIGINT']).onabort = () => { console.log('asked'); ${then} };
    console.log('ready');`);
  const started = start([program], scratch()());
  await until(() => started.texts.out === 'ready\n');
  started.child.kill('SIGINT');
  await until(() => started.texts.out.includes('asked'));
  return started;
}

test('a command that winds down chooses its exit code, and an echo of the signal does not abort it', async () => {
  const { texts, ended } = await windingDown(
    `process.kill(process.pid, 'SIGINT'); setTimeout(() => ending.exit(1), 200)`,
  );
  expect([await ended, texts.out]).toEqual([1, 'ready\nasked\n']);
});

test.each([
  ['SIGINT', 1100],
  ['SIGTERM', 0],
])('%s after %i ms aborts a command that winds down', async (signal, wait) => {
  const { child, texts, ended } = await windingDown('');
  await setTimeout(wait);
  child.kill(signal);
  expect([await ended, texts.out]).toEqual([signal, 'ready\nasked\naborted\n']);
});
