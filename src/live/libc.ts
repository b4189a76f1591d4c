// The calls of Linux's C library that packet sockets need, made through the optional package koffi.
import { BpSimError } from '../base/errors.js';

export const ERRNO = { permission: 1, again: 11, access: 13, tooLong: 90, noBuffers: 105 } as const;

/** Each gives -1 on failure, and `errno` must then be read before any other call. */
export interface Libc {
  socket(domain: number, type: number, protocol: number): number;
  setsockopt(socket: number, level: number, name: number, value: ArrayBufferView, length: number): number;
  getsockopt(socket: number, level: number, name: number, value: ArrayBufferView, length: Int32Array): number;
  bind(socket: number, address: Uint8Array, length: number): number;
  ioctl(socket: number, request: number, argument: Uint8Array): number;
  send(socket: number, bytes: Uint8Array, length: number, flags: number): number;
  sendmmsg(socket: number, messages: number, count: number, flags: number): number;
  recv(socket: number, bytes: Uint8Array, length: number, flags: number): number;
  ppoll(descriptors: Int32Array, count: number, timeout: Int32Array, mask: null): number;
  mmap(at: number, length: number, protection: number, flags: number, descriptor: number, offset: number): number;
  munmap(at: number, length: number): number;
  close(descriptor: number): number;
  prctl(option: number, value: number): number;
  clockGettime(clock: number, time: BigInt64Array): number;
  strerror(errno: number): string;
  errno(): number;
  /** The memory of a large typed array does not move. */
  addressOf(bytes: Uint8Array): number;
  /** Reading this after `munmap` ends the process. */
  memoryAt(address: number, length: number): ArrayBuffer;
}

/** This process cannot have packet sockets. Another program may still be able to send. */
export class NoPacketSockets extends BpSimError {
  /** `reason` is a clause, and `fix` an imperative. */
  constructor(
    readonly reason: string,
    readonly fix: string,
  ) {
    super('usage', [{ message: `${reason}; ${fix}` }]);
  }
}

/** The structures are laid out here as these have them: with 64 bits, and the least byte first. */
const PROCESSORS: readonly string[] = ['x64', 'arm64', 'riscv64', 'loong64'];

export async function loadLibc(): Promise<Libc> {
  if (!PROCESSORS.includes(process.arch))
    throw new NoPacketSockets(`bp-sim has no packet sockets on ${process.arch}`, 'use a 64-bit Node on x86 or ARM');
  const { default: koffi } = await import('koffi').catch(() => {
    const fix = 'install bp-sim with its optional packages, or add it with: npm install koffi';
    throw new NoPacketSockets('packet sockets need the package koffi, which cannot be loaded', fix);
  });
  const library = koffi.load(null);
  return {
    socket: library.func('int socket(int, int, int)'),
    setsockopt: library.func('int setsockopt(int, int, int, void *, unsigned int)'),
    getsockopt: library.func('int getsockopt(int, int, int, void *, void *)'),
    bind: library.func('int bind(int, void *, unsigned int)'),
    ioctl: library.func('int ioctl(int, unsigned long, void *)'),
    send: library.func('long send(int, void *, size_t, int)'),
    sendmmsg: library.func('int sendmmsg(int, intptr_t, unsigned int, int)'),
    recv: library.func('long recv(int, void *, size_t, int)'),
    ppoll: library.func('int ppoll(void *, unsigned long, void *, void *)'),
    mmap: library.func('intptr_t mmap(intptr_t, size_t, int, int, int, long)'),
    munmap: library.func('int munmap(intptr_t, size_t)'),
    close: library.func('int close(int)'),
    prctl: library.func('int prctl(int, unsigned long)'),
    clockGettime: library.func('int clock_gettime(int, void *)'),
    strerror: library.func('const char *strerror(int)'),
    errno: () => koffi.errno(),
    addressOf: (bytes) => Number(koffi.address(bytes)),
    memoryAt: (address, length) => koffi.view(BigInt(address), length),
  };
}
