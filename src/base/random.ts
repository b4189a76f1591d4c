/** A source of 32-bit words. */
export interface WordSource {
  nextWord(): number;
}

/** Each use of the seed draws from a stream of its own, so that one never shifts another. */
export const STREAM = {
  /** A device takes the 1024 streams from here on. */
  device: 0x1_0000,
  pools: 0,
  payloads: 1,
  /** `{random:N}`. */
  arrivals: 16,
  arrivingTemplates: 17,
  jitter: 18,
  ports: 19,
  letters: 32,
  vary: 48,
  sampling: 64,
  clientPauses: 80,
  serverPauses: 81,
} as const;

/** The sfc32 generator. Golden captures depend on every value it gives: it must never change. */
export class Random implements WordSource {
  private a: number;
  private b: number;
  private c: number;
  private counter = 1;

  /** `part` divides a stream further, such as by template. */
  constructor(seed: number, stream: number, thread: number, part = 0) {
    this.a = seed | 0;
    this.b = Math.floor(seed / 2 ** 32) ^ Math.imul(part, 0x9e37_79b1);
    this.c = (stream << 8) | thread;
    for (let round = 0; round < 16; round++) this.nextWord();
  }

  nextWord(): number {
    const word = (this.a + this.b + this.counter) | 0;
    this.counter = (this.counter + 1) | 0;
    this.a = this.b ^ (this.b >>> 9);
    this.b = (this.c + (this.c << 3)) | 0;
    this.c = (((this.c << 21) | (this.c >>> 11)) + word) | 0;
    return word;
  }

  /** In [0, 1), with 53 random bits. */
  uniform(): number {
    return ((this.nextWord() >>> 5) * 2 ** 26 + (this.nextWord() >>> 6)) / 2 ** 53;
  }

  /** Mean 0 and deviation 1, by Marsaglia's polar method. */
  normal(): number {
    for (;;) {
      const x = 2 * this.uniform() - 1;
      const y = 2 * this.uniform() - 1;
      const square = x * x + y * y;
      if (square > 0 && square < 1) return x * Math.sqrt((-2 * Math.log(square)) / square);
    }
  }
}
