// npm run bench -- [--trex PATH] [--against FOLDER] [--suite NAME]... [--runs N] [--dir FOLDER]
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { Stopwatch } from './measure.js';
import { SUITES } from './suites.js';
import { prepareWorkloads } from './workloads.js';

const MEMORY_FILE_SYSTEM = '/dev/shm';

async function runBenchmark(): Promise<void> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      trex: { type: 'string' },
      against: { type: 'string' },
      suite: { type: 'string', multiple: true, default: ['main'] },
      runs: { type: 'string', default: '5' },
      dir: { type: 'string', default: existsSync(MEMORY_FILE_SYSTEM) ? MEMORY_FILE_SYSTEM : tmpdir() },
    },
  });
  const names = values.suite.includes('all') ? Object.keys(SUITES) : values.suite;
  const [runs, trex] = [Number(values.runs), values.trex ?? positionals.at(0)];
  if (!names.every((name) => name in SUITES)) throw new Error(`--suite takes all, ${Object.keys(SUITES).join(', ')}`);
  if (!(Number.isInteger(runs) && runs > 0)) throw new Error('--runs takes a whole number above 0');
  if (trex !== undefined && !existsSync(trex))
    throw new Error(`${trex} does not exist; give the path of TRex's bp-sim-64`);

  const folder = mkdtempSync(join(resolve(values.dir), 'bp-sim-bench-'));
  process.once('SIGINT', () => process.exit(130));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  console.log(
    `${cpus().length} × ${cpus()[0]?.model}, Node ${process.version}, files in ${values.dir}, medians of ${runs}`,
  );
  const bench = {
    stopwatch: new Stopwatch(folder),
    workloads: await prepareWorkloads(folder),
    folder,
    runs,
    trex: trex && resolve(trex),
    against: values.against && resolve(values.against),
  };
  for (const name of names) await SUITES[name](bench);
}

await runBenchmark().catch((error) => {
  console.error(`error: ${error.message}. The outputs need up to 5 GB; --dir puts them elsewhere.`);
  process.exitCode = 2;
});
