import { ProphetError } from './errors.js';

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Reads big-endian fields, and throws MALFORMED, naming `what`, rather than read past the end. */
export class ByteReader {
  private readonly buffer: Buffer;
  offset = 0;

  constructor(
    bytes: Uint8Array,
    private readonly what: string,
  ) {
    this.buffer = asBuffer(bytes);
  }

  get remaining(): number {
    return this.buffer.length - this.offset;
  }

  u8(): number {
    return this.buffer[this.advance(1)] as number;
  }

  u16(): number {
    return this.buffer.readUInt16BE(this.advance(2));
  }

  u32(): number {
    return this.buffer.readUInt32BE(this.advance(4));
  }

  /** A view, not a copy. */
  bytes(length: number): Buffer {
    return this.buffer.subarray(this.advance(length), this.offset);
  }

  text(length: number): string {
    const bytes = this.bytes(length);
    try {
      return utf8.decode(bytes);
    } catch {
      throw new ProphetError('MALFORMED', `${this.what} holds text that is not UTF-8`);
    }
  }

  private advance(length: number): number {
    if (length > this.remaining) throw new ProphetError('MALFORMED', `${this.what} is truncated`);
    this.offset += length;
    return this.offset - length;
  }
}
