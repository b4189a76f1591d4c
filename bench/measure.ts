import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, readSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { devNull } from 'node:os';
import { join } from 'node:path';
import { packagePath } from '../src/base/package-files.js';

export interface Sample {
  /** Of the whole process. */
  readonly seconds: number;
  /** Peak resident memory. NaN where the system does not say. */
  readonly megabytes: number;
}

const DD_BLOCK = 2 ** 20;
const POLL_MS = 50;

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

export function medianSample(samples: readonly Sample[]): Sample {
  return {
    seconds: median(samples.map((sample) => sample.seconds)),
    megabytes: median(samples.map((sample) => sample.megabytes)),
  };
}

/** Times programs. They run in the package's folder, so that they find the shipped templates. */
export class Stopwatch {
  readonly stdoutFile: string;
  private readonly peakFile: string;
  private readonly peakScript: string;

  constructor(folder: string) {
    this.stdoutFile = join(folder, 'stdout');
    this.peakFile = join(folder, 'peak');
    this.peakScript = join(folder, 'peak.cjs');
    const report = `require('node:fs').writeFileSync(${JSON.stringify(this.peakFile)}, JSON.stringify(process.resourceUsage()))`;
    writeFileSync(this.peakScript, `process.on('exit', () => ${report});`);
  }

  async node(args: readonly string[], allowedCode = 0): Promise<Sample> {
    const { seconds } = await this.program(
      process.execPath,
      ['--require', this.peakScript, ...args],
      false,
      allowedCode,
    );
    return { seconds, megabytes: (this.usage().maxRSS * 1024) / 1e6 };
  }

  /** What the last run of Node used. */
  usage(): NodeJS.ResourceUsage {
    return JSON.parse(readFileSync(this.peakFile, 'utf8')) as NodeJS.ResourceUsage;
  }

  bpSim(args: readonly string[], allowedCode = 0): Promise<Sample> {
    return this.node([packagePath('dist', 'bp-sim.cjs'), ...args], allowedCode);
  }

  /** What the last run of bp-sim said that it sent. */
  packetsSent(): number {
    return Number(/(\d+) packets?,|m_total_pkt +: (\d+)\n/.exec(this.tailOfStdout())?.slice(1).find(Boolean));
  }

  /** Writes as many zeros as `like` has bytes in its place, and removes them. NaN without dd. */
  async dd(like: string): Promise<number> {
    const blocks = Math.ceil(statSync(like).size / DD_BLOCK);
    rmSync(like);
    const timing = this.program('dd', ['if=/dev/zero', `of=${like}`, `bs=${DD_BLOCK}`, `count=${blocks}`], false);
    const { seconds } = await timing.catch(() => ({ seconds: Number.NaN }));
    rmSync(like, { force: true });
    return seconds;
  }

  /** With `watchesMemory`, it reads the peak from Linux's /proc while the program runs. */
  async program(command: string, args: readonly string[], watchesMemory: boolean, allowedCode = 0): Promise<Sample> {
    rmSync(this.stdoutFile, { force: true });
    const [stdout, stderr] = [openSync(this.stdoutFile, 'w'), openSync(devNull, 'w')];
    const start = performance.now();
    const child = spawn(command, args, { cwd: packagePath(), stdio: ['ignore', stdout, stderr] });
    let megabytes = Number.NaN;
    const poll = (): void => {
      megabytes = peakOf(child.pid) ?? megabytes;
    };
    const timer = watchesMemory ? setInterval(poll, POLL_MS) : undefined;
    const [code] = await once(child, 'exit').finally(() => {
      clearInterval(timer);
      for (const descriptor of [stdout, stderr]) closeSync(descriptor);
    });
    if (code !== allowedCode) throw new Error(`exit code ${code} from: ${command} ${args.join(' ')}`);
    return { seconds: (performance.now() - start) / 1000, megabytes };
  }

  private tailOfStdout(): string {
    const tail = Buffer.alloc(1024);
    const descriptor = openSync(this.stdoutFile, 'r');
    const length = readSync(
      descriptor,
      tail,
      0,
      tail.length,
      Math.max(0, statSync(this.stdoutFile).size - tail.length),
    );
    closeSync(descriptor);
    return tail.toString('utf8', 0, length);
  }
}

export function peakOf(pid: number | undefined): number | undefined {
  try {
    const kibibytes = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1];
    return kibibytes === undefined ? undefined : (Number(kibibytes) * 1024) / 1e6;
  } catch {
    return undefined;
  }
}
