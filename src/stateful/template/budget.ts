import { createRequire } from 'node:module';
import type * as v8 from 'node:v8';
import { fail } from '../../base/errors.js';
import { LIMITS, MIB } from '../../base/limits.js';
import { grouped } from '../../base/wording.js';

/** What one template packet takes of the JavaScript heap, with a margin. */
const HEAP_BYTES_PER_PACKET = 800;
/** Any heap holds this many, so small runs need not load the module that asks. */
const SURELY_FEW_PACKETS = 50_000;

function packetsThatFitInHeap(): number {
  const { getHeapStatistics } = createRequire(import.meta.url)('node:v8') as typeof v8;
  return Math.floor(getHeapStatistics().heap_size_limit / HEAP_BYTES_PER_PACKET);
}

/** What the templates of one run hold in memory, against the limits. */
export class TemplateBudget {
  constructor(
    private bytes = 0,
    private packets = 0,
  ) {}

  spend(bytes: number, packets: number, file: string): void {
    this.bytes += bytes;
    this.packets += packets;
    const limit = this.passedLimit();
    if (limit === undefined) return;
    const fix = 'keep its largest conversations with bp-sim import --top N, or shorten it with editcap';
    fail('limit', `with this capture the templates pass the limit of ${limit}; ${fix}`, { file });
  }

  copy(): TemplateBudget {
    return new TemplateBudget(this.bytes, this.packets);
  }

  private passedLimit(): string | undefined {
    if (this.bytes > LIMITS.templateBytes) return `${LIMITS.templateBytes / MIB} MiB, unpacked`;
    if (this.packets > LIMITS.templatePackets) return `${grouped(LIMITS.templatePackets)} packets`;
    if (this.packets <= SURELY_FEW_PACKETS || this.packets <= packetsThatFitInHeap()) return undefined;
    return `${grouped(packetsThatFitInHeap())} packets that Node's heap holds (NODE_OPTIONS=--max-old-space-size=4096 raises it)`;
  }
}
