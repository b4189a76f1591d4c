import { LIMITS } from '../../../base/limits.js';
import { DeliveryTally } from '../../../record/delivery/delivery.js';
import { protocolName } from '../../../wire/ip-layout.js';
import type { VerifiedPart } from '../verification.js';

const PORT_BITS = 17;
/** The key of all that comes when there is no more room. */
const OTHERS: number = 2 ** 29;

/** A tally for each template, or for each service. */
export class Parts {
  readonly tallies: DeliveryTally[] = [];
  private readonly indexes: Map<number, number> = new Map();
  private latestKey = -1;
  private latestIndex = 0;

  constructor(private readonly origins: readonly string[] | undefined) {}

  /** `port` is the server's, or -1. */
  indexOfService(protocol: number, port: number): number {
    return this.indexOf((protocol << PORT_BITS) | (port + 1));
  }

  indexOf(key: number): number {
    if (key !== this.latestKey) {
      this.latestIndex = this.indexes.get(key) ?? this.add(key);
      this.latestKey = key;
    }
    return this.latestIndex;
  }

  /** In the profile's order, or by protocol and port. */
  result(base: number): VerifiedPart[] {
    return [...this.indexes]
      .sort(([a], [b]) => a - b)
      .map(([key, index]) => ({ name: this.nameOf(key), ...this.tallies[index].result(base) }));
  }

  private add(key: number): number {
    if (this.tallies.length >= LIMITS.verifyParts && key !== OTHERS)
      return this.indexes.get(OTHERS) ?? this.add(OTHERS);
    this.indexes.set(key, this.tallies.length);
    return this.tallies.push(new DeliveryTally()) - 1;
  }

  private nameOf(key: number): string {
    if (key === OTHERS) return 'others';
    if (this.origins) return this.origins[key];
    const protocol = protocolName(key >> PORT_BITS).replace(/^\d/, 'protocol $&');
    const port = (key & (2 ** PORT_BITS - 1)) - 1;
    return port < 0 ? protocol : `${protocol}/${port}`;
  }
}
