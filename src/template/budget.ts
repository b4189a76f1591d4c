import { fail } from '../base/errors.js';
import { LIMITS, MIB } from '../base/limits.js';
import { grouped } from '../base/wording.js';

/** What the templates of one run hold in memory, against the limits. */
export class TemplateBudget {
  constructor(
    private bytes = 0,
    private packets = 0,
  ) {}

  spend(bytes: number, packets: number, file: string): void {
    this.bytes += bytes;
    this.packets += packets;
    if (this.bytes <= LIMITS.templateBytes && this.packets <= LIMITS.templatePackets) return;
    const limit =
      this.bytes > LIMITS.templateBytes
        ? `${LIMITS.templateBytes / MIB} MiB, unpacked`
        : `${grouped(LIMITS.templatePackets)} packets`;
    const fix = 'keep its largest conversations with bp-sim import --top N, or shorten it with editcap';
    fail('limit', `with this capture the templates pass the limit of ${limit}; ${fix}`, { file });
  }

  copy(): TemplateBudget {
    return new TemplateBudget(this.bytes, this.packets);
  }
}
