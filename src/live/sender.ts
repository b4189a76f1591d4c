import { sumOf } from '../base/numbers.js';
import { listed } from '../base/wording.js';
import type { Child, Launch } from './child.js';
import type { Lane, Pace } from './lane.js';
import { failOfProgram } from './programs.js';

/** At a capture's own times, tcpreplay never makes up for a sleep that ran over. Between such gaps that matters little. */
const LONG_GAP_SECONDS = 0.004;

/** One tcpreplay, which starts to send its lane at once. */
export class Sender {
  private readonly child: Child;

  constructor(
    private readonly path: string,
    private readonly lane: Lane,
    start: (launch: Omit<Launch, 'folder'>) => Child,
  ) {
    const { interfaces, files, packetsPerSecond } = lane;
    // Its default timer spins, which is exact on an idle core and costs whole time slices on a busy one.
    const maySleep = packetsPerSecond !== undefined || lane.plannedSeconds >= LONG_GAP_SECONDS * lane.packets;
    const args = [
      ...(maySleep ? ['--timer=nano'] : []),
      '--no-flow-stats',
      ...(packetsPerSecond === undefined ? [] : [`--pps=${packetsPerSecond.toFixed(6)}`]),
      ...(files.length > 1 ? ['--dualfile'] : []),
      ...interfaces.map(({ name }, index) => `--intf${index + 1}=${name}`),
      ...files,
    ];
    this.child = start({ program: path, args });
  }

  /** Throws if it has failed. */
  isDone(): boolean {
    const { status } = this.child;
    if (status === undefined) return false;
    const names = this.lane.interfaces.map(({ name }) => name);
    return status === 0 || failOfProgram(this.child, this.path, `send on ${listed(names, 'and')}`);
  }

  /** The packets that the kernel would not take. */
  get failed(): number {
    return sumOf(this.child.output.matchAll(/Failed packets:\s*(\d+)/g), ([, count]) => Number(count));
  }

  pace(): Pace {
    const stated = /sent in ([\d.]+) seconds/.exec(this.child.output)?.[1];
    return this.lane.pace(stated === undefined ? this.lane.plannedSeconds : Number(stated));
  }
}
