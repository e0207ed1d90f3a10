import { crc32c } from '@node-rs/crc32';

/** 0 is none, 1 is CRC-16/X.25 and 2 is CRC-32C (RFC 9171 section 4.2.1). */
export type CrcType = 0 | 1 | 2;
export const CRC_32C = 2;

const X25_TABLE = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ 0x8408 : crc >>> 1;
  return crc;
});

function crc16(bytes: Uint8Array, previous: number): number {
  let crc = previous ^ 0xffff;
  for (let i = 0; i < bytes.length; i++) crc = (crc >>> 8) ^ (X25_TABLE[(crc ^ (bytes[i] as number)) & 0xff] as number);
  return crc ^ 0xffff;
}

/** The CRC of `bytes`, carrying on from the CRC of what came before them. */
export function crcOf(type: CrcType, bytes: Uint8Array, previous = 0): number {
  if (type === 0 || bytes.length === 0) return previous;
  return type === CRC_32C ? crc32c(bytes, previous) : crc16(bytes, previous);
}

/** The number of bytes in a CRC. */
export function crcSize(type: CrcType): number {
  return 2 * type;
}
