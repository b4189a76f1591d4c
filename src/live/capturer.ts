import { closeSync, openSync } from 'node:fs';
import { failOnFile } from '../base/errors.js';
import { sumOf } from '../base/numbers.js';
import type { Child, Launch } from './child.js';
import { type CapturerName, failOfProgram, type Program } from './programs.js';
import { waitUntil } from './wait.js';

const BUFFER_MIB = 64;
const START_SECONDS = 30;
const STOP_SECONDS = 30;
/** The kernel hands packets over in blocks, and holds one that is not full for up to a second. */
const HANDOVER_SECONDS = { tcpdump: 4, dumpcap: 1 } as const;

const DIALECTS = {
  tcpdump: { args: ['-n', '-B', `${1024 * BUFFER_MIB}`, '--time-stamp-precision=nano'], ready: /listening on/ },
  dumpcap: { args: ['-q', '-B', `${BUFFER_MIB}`], ready: /^File: /m },
} as const;

const TCPDUMP_COUNTS =
  /(\d+) packets? captured[,\s]+(\d+) packets? received by filter[,\s]+(\d+) packets? dropped by kernel(?:[,\s]+(\d+) packets? dropped by interface)?/g;
const DUMPCAP_DROPS = /received\/dropped on interface .*: \d+\/(\d+)(?:.*ps_ifdrop:(\d+))?/g;

/** Captures both directions of one interface to a file. */
export class Capturer {
  /** The packets that it dropped. Known once it has stopped. */
  missed = 0;
  private readonly child: Child;

  constructor(
    private readonly program: Program<CapturerName>,
    private readonly interfaceName: string,
    readonly file: string,
    start: (launch: Omit<Launch, 'folder'>) => Child,
  ) {
    // We open the file, since the program may have given up root by the time that it would.
    let stdout: number;
    try {
      stdout = openSync(file, 'wx');
    } catch (error) {
      failOnFile('output', 'write', file, error);
    }
    const args = ['-i', interfaceName, ...DIALECTS[program.name].args, '-w', '-'];
    this.child = start({ program: program.path, args, stdout });
    closeSync(stdout);
  }

  async ready(signal: AbortSignal | undefined): Promise<void> {
    const isReady = (): boolean => {
      this.requireRunning();
      return DIALECTS[this.program.name].ready.test(this.child.output);
    };
    if (!(await waitUntil(isReady, START_SECONDS, signal))) this.fail();
  }

  requireRunning(): void {
    if (this.child.status !== undefined) this.fail();
  }

  /** Ends the capture once it has all that came until now. */
  async stop(signal: AbortSignal | undefined): Promise<void> {
    const { child } = this;
    const isTcpdump = this.program.name === 'tcpdump';
    // tcpdump tells on request how many packets the kernel has for it, and how many it has taken.
    const hasAll = (): boolean => {
      this.requireRunning();
      if (isTcpdump) child.signal('SIGUSR1');
      return isTcpdump && this.unread() === 0;
    };
    await waitUntil(hasAll, HANDOVER_SECONDS[this.program.name], signal);
    child.signal('SIGINT');
    await waitUntil(() => child.status !== undefined, STOP_SECONDS, signal);
    if (child.status !== 0) this.fail();
    const last = [...child.output.matchAll(isTcpdump ? TCPDUMP_COUNTS : DUMPCAP_DROPS)].at(-1) ?? [];
    this.missed = (this.unread() ?? 0) + sumOf(last.slice(-2), (count) => Number(count ?? 0));
  }

  /** Of the packets that had come by tcpdump's first answer. Undefined until then. */
  private unread(): number | undefined {
    const answers = [...this.child.output.matchAll(TCPDUMP_COUNTS)].map((match) => match.map(Number));
    if (answers.length === 0) return undefined;
    const [, , received, dropped] = answers[0];
    const [, captured] = answers[answers.length - 1];
    return Math.max(0, received - dropped - captured);
  }

  private fail(): never {
    return failOfProgram(this.child, this.program.path, `capture on ${this.interfaceName}`);
  }
}
