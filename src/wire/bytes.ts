// Fields in network byte order, unless the name says little-endian.

export function read16(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 8) | bytes[at + 1];
}

export function read32(bytes: Uint8Array, at: number): number {
  return ((read16(bytes, at) << 16) | read16(bytes, at + 2)) >>> 0;
}

export function readLittle16(bytes: Uint8Array, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8);
}

/** Of either sign. */
export function readLittle32(bytes: Uint8Array, at: number): number {
  return readLittle16(bytes, at) | (readLittle16(bytes, at + 2) << 16);
}

/** Exact up to 2^53. */
export function readLittle64(bytes: Uint8Array, at: number): number {
  return (readLittle32(bytes, at) >>> 0) + (readLittle32(bytes, at + 4) >>> 0) * 2 ** 32;
}

export function write16(bytes: Uint8Array, at: number, value: number): void {
  bytes[at] = value >>> 8;
  bytes[at + 1] = value;
}

export function write32(bytes: Uint8Array, at: number, value: number): void {
  write16(bytes, at, value >>> 16);
  write16(bytes, at + 2, value);
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** One character a byte, so that offsets in the text are offsets in the bytes. */
export function latin1(bytes: Uint8Array, start = 0, end: number = bytes.length): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString('latin1', start, end);
}

export function joined(...parts: Uint8Array[]): Uint8Array {
  const whole = Buffer.concat(parts);
  return new Uint8Array(whole.buffer, whole.byteOffset, whole.length);
}

/** The next multiple of a power of two. */
export function alignedUp(length: number, alignment: number): number {
  return (length + alignment - 1) & -alignment;
}
