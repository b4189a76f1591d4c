// A fresh page of memory costs a fault, which in a virtual machine takes longer than all that is done with its 4 kB.
// Most Linux systems give pages of 2 MiB to whoever asks, but Node has no call for that. The optional package koffi has.

import { createRequire } from 'node:module';
import type Koffi from 'koffi';
import { MIB } from './limits.js';
import type { Numbers } from './numbers.js';

const HUGE_PAGE: number = 2 * MIB;
const MADV_DONTNEED = 4;
const MADV_HUGEPAGE = 14;
/** For less memory, loading koffi takes longer than the faults. */
const WORTH_ASKING: number = 64 * MIB;

interface System {
  addressOf(buffer: ArrayBufferLike): number;
  madvise(address: number, length: number, advice: number): number;
}

/** It is loaded once for the process, as a module is, and changes nothing but speed. */
let system: System | undefined;

/** Makes `largeArray` ask for huge pages, if this many bytes are worth it and the system allows it. */
export function expectFreshMemory(bytes: number): void {
  if (bytes < WORTH_ASKING || process.platform !== 'linux') return;
  try {
    system ??= loadSystem();
  } catch {
    // Without koffi the pages are merely small.
  }
}

function loadSystem(): System {
  // An import would start Node's loader of modules, which takes longer than koffi itself.
  const koffi = createRequire(import.meta.url)('koffi') as typeof Koffi;
  return {
    addressOf: (buffer) => Number(koffi.address(buffer)),
    madvise: koffi.load(null).func('int madvise(uintptr_t, size_t, int)'),
  };
}

interface ArrayType<T> {
  new (buffer: ArrayBuffer, byteOffset: number, length: number): T;
  readonly BYTES_PER_ELEMENT: number;
}

/** Zeros, which cost no memory until they are written. The array may begin anywhere in its buffer. */
export function largeArray<T extends Numbers>(type: ArrayType<T>, length: number): T {
  const bytes = length * type.BYTES_PER_ELEMENT;
  if (!system || bytes < HUGE_PAGE / 2) return new type(new ArrayBuffer(bytes), 0, length);
  const pages = Math.ceil(bytes / HUGE_PAGE);
  const buffer = new ArrayBuffer((pages + 1) * HUGE_PAGE);
  const address = system.addressOf(buffer);
  const start = Math.ceil(address / HUGE_PAGE) * HUGE_PAGE;
  system.madvise(start, pages * HUGE_PAGE, MADV_HUGEPAGE);
  return new type(buffer, start - address, length);
}

/** Gives the whole pages of an array that is no longer needed back at once, where V8 would wait for its next collection. */
export function discard({ buffer, byteOffset, byteLength }: Numbers): void {
  if (!system || byteLength < HUGE_PAGE) return;
  const address = system.addressOf(buffer) + byteOffset;
  const start = Math.ceil(address / HUGE_PAGE) * HUGE_PAGE;
  system.madvise(start, Math.floor((address + byteLength - start) / HUGE_PAGE) * HUGE_PAGE, MADV_DONTNEED);
}

/** As `grown`, but the shorter array loses its content. */
export function grownLarge<T extends Numbers>(array: T, length: number): T {
  const longer = largeArray(array.constructor as ArrayType<T>, length);
  longer.set(array);
  discard(array);
  return longer;
}
