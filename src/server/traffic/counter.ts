import { DOUBLE_ZERO } from '../../base/numbers.js';
import { FCS_LENGTH } from '../../wire/ethernet.js';

/** A rate is the count of the last whole period of this many simulated seconds. */
export const RATE_PERIOD: number = 0.5;

/** The frames that went one way, and their bytes with the FCS. */
export class Counter {
  packets: number = DOUBLE_ZERO;
  bytes: number = DOUBLE_ZERO;
  packetRate: number = 0;
  bitRate: number = 0;
  private packetsBefore: number = 0;
  private bytesBefore: number = 0;

  /** `length` is that of all the frames together, without FCS. */
  add(packets: number, length: number): void {
    this.packets += packets;
    this.bytes += length + packets * FCS_LENGTH;
  }

  endPeriod(): void {
    this.packetRate = (this.packets - this.packetsBefore) / RATE_PERIOD;
    this.bitRate = (8 * (this.bytes - this.bytesBefore)) / RATE_PERIOD;
    this.packetsBefore = this.packets;
    this.bytesBefore = this.bytes;
  }
}

export function countersFor(ports: number): Counter[] {
  return Array.from({ length: ports }, () => new Counter());
}
