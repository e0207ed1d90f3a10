import type { ByteReader } from './bytes.js';
import { ProphetError } from './errors.js';

/** Enough for 64 bits. Only padding can make a value that we accept this long. */
export const MAX_SDNV_BYTES = 10;

export function sdnvLength(value: number): number {
  let length = 1;
  for (let limit = 128; value >= limit; limit *= 128) length++;
  return length;
}

/** Writes an SDNV (RFC 6256) and returns the offset after it. Arithmetic, not shifts: DTN times pass 32 bits. */
export function writeSdnv(target: Uint8Array, offset: number, value: number): number {
  if (value < 128) {
    target[offset] = value;
    return offset + 1;
  }
  const end = offset + sdnvLength(value);
  for (let at = end - 1, rest = value; at >= offset; at--, rest = Math.floor(rest / 128)) {
    target[at] = (rest % 128) | (at === end - 1 ? 0 : 0x80);
  }
  return end;
}

export function readSdnv(reader: ByteReader): number {
  let value = 0;
  for (let i = 0; i < MAX_SDNV_BYTES; i++) {
    const octet = reader.u8();
    value = value * 128 + (octet & 0x7f);
    if (value > Number.MAX_SAFE_INTEGER) break;
    if (octet < 0x80) return value;
  }
  throw new ProphetError('LIMIT', `an SDNV is longer than ${MAX_SDNV_BYTES} octets or above 2^53 - 1`);
}

/** The value of a length field that counts `others` octets and itself. */
export function inclusiveLength(others: number): number {
  let own = 1;
  while (sdnvLength(others + own) > own) own++;
  return others + own;
}
