import { alignedUp, latin1 } from '../wire/bytes.js';
import { BLOCK, INTERFACE, OPTION } from './pcapng.js';
import type { CaptureRecord, Input } from './record.js';

const RESOLUTION_IS_BINARY = 0x80;

/** An interface description block: what the packets that name it have in common. */
export class PcapngInterface {
  readonly linkType: number;
  /** 0 for none. */
  readonly snapLength: number;
  fcsLength = 0;
  /** From a name such as "port 1", which survives when mergecap renumbers interfaces. Else -1. */
  namedPort = -1;
  private unitsPerSecond = 1e6;
  private offsetSeconds = 0;

  constructor(input: Input, length: number, littleEndian: boolean) {
    const { bytes, view, at } = input;
    this.linkType = view.getUint16(at + INTERFACE.linkType, littleEndian);
    this.snapLength = view.getUint32(at + INTERFACE.snapLength, littleEndian);
    const end = at + length - BLOCK.trailerLength;
    for (let option = at + INTERFACE.options; option + OPTION.headerLength <= end; ) {
      const code = view.getUint16(option, littleEndian);
      const size = view.getUint16(option + 2, littleEndian);
      const value = option + OPTION.headerLength;
      if (code === OPTION.end || value + size > end) break;
      if (code === OPTION.name)
        this.namedPort = Number(/^port (\d{1,3})$/.exec(latin1(bytes, value, value + size))?.[1] ?? -1);
      if (code === OPTION.resolution && size === 1) this.unitsPerSecond = unitsPerSecond(bytes[value]);
      // Writers disagree on whether this counts bits or bytes.
      if (code === OPTION.fcsLength && size === 1) this.fcsLength = bytes[value] < 8 ? bytes[value] : bytes[value] >> 3;
      if (code === OPTION.timeOffset && size === 8) this.offsetSeconds = Number(view.getBigInt64(value, littleEndian));
      option = value + alignedUp(size, 4);
    }
  }

  /** Splits a 64-bit count of this interface's units. */
  setTime(record: CaptureRecord, high: number, low: number): void {
    const units = this.unitsPerSecond;
    let seconds = Math.floor((high * 2 ** 32 + low) / units);
    let rest: number;
    if (units <= 1e9 && seconds < 2 ** 32) {
      // The quotient is off by one at most, so the remainder fits in 32 bits and comes out exactly.
      rest = (low - Math.imul(seconds, units)) | 0;
      const correction = Math.floor(rest / units);
      seconds += correction;
      rest -= correction * units;
    } else {
      const count = (BigInt(high) << 32n) | BigInt(low);
      seconds = Number(count / BigInt(units));
      rest = Number(count % BigInt(units));
    }
    record.resolution = 1e9 / units;
    record.seconds = seconds + this.offsetSeconds;
    record.nanoseconds = units <= 1e9 ? rest * record.resolution : rest / (units / 1e9);
  }
}

function unitsPerSecond(resolution: number): number {
  return resolution & RESOLUTION_IS_BINARY ? 2 ** (resolution & ~RESOLUTION_IS_BINARY) : Number(`1e${resolution}`);
}
