/** Byte buffers as both DeviceScript and Node have them. All integers are little-endian. */

export interface Bytes {
  readonly length: number;
  [index: number]: number;
}

/** The platform's allocation and bulk copy: a loop over bytes is too slow on a board. */
export interface Memory<B extends Bytes> {
  /** Filled with zeros. */
  alloc(length: number): B;
  copy(target: B, targetOffset: number, source: B, sourceOffset: number, length: number): void;
}

export function readU16(bytes: Bytes, offset: number): number {
  return bytes[offset] | (bytes[offset + 1] << 8);
}

/** Four bytes that hold a value below 2^31. */
export function readU31(bytes: Bytes, offset: number): number {
  return (
    bytes[offset] | (bytes[offset + 1] << 8) | (bytes[offset + 2] << 16) | (bytes[offset + 3] << 24)
  );
}

export function writeU16(bytes: Bytes, offset: number, value: number): void {
  bytes[offset] = value;
  bytes[offset + 1] = value >> 8;
}

export function writeU32(bytes: Bytes, offset: number, value: number): void {
  bytes[offset] = value;
  bytes[offset + 1] = value >> 8;
  bytes[offset + 2] = value >> 16;
  bytes[offset + 3] = value >> 24;
}

/** Whether `bytes` holds the start of `expected` at `offset`. It takes as long wherever they differ. */
export function holdsAt(bytes: Bytes, offset: number, expected: Bytes, length: number): boolean {
  let difference = 0;
  for (let i = 0; i < length; i++) difference |= bytes[offset + i] ^ expected[i];
  return difference === 0;
}
