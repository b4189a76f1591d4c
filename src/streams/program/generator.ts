import { lowWord } from './variable.js';

/** TRex spreads a seed over the cores by this factor. */
const CORE_FACTOR = 514_229n;

export function seedForCore(seed: bigint, core: number): number {
  return lowWord(seed * BigInt(core + 1) * CORE_FACTOR);
}

/** TRex's linear congruential generator. */
export class Generator {
  /** In an array, since a field with all 32 bits may be boxed. */
  private readonly state: Int32Array = new Int32Array(1);

  constructor(private readonly seed: number) {
    this.reset();
  }

  reset(): void {
    this.state[0] = this.seed;
  }

  /** A draw of 1 or 2 bytes. It has 15 bits. */
  step(): number {
    const state = (Math.imul(214_013, this.state[0]) + 2_531_011) | 0;
    this.state[0] = state;
    return (state >> 16) & 0x7fff;
  }

  /** A draw of 4 bytes. It is below 2^31 - 1. */
  word(): number {
    return (this.step() << 16) | this.step();
  }
}
