import { MAJOR } from '../../bundle/cbor.js';
import { CborWriter } from '../../bundle/cbor-writer.js';
import { ProphetError } from '../../common/errors.js';

/** The start of the CBOR byte string that holds a bundle. */
export function frameHeader(length: number): Buffer {
  return new CborWriter().bytesLength(length).finish();
}

function headerSize(first: number): number {
  const info = first & 0x1f;
  if (first >> 5 === MAJOR.bytes && info < 28) return info < 24 ? 1 : 1 + 2 ** (info - 24);
  const hint = first === 'd'.charCodeAt(0) ? '; the peer may be speaking TCPCL' : '';
  throw new ProphetError(
    'MALFORMED',
    `the byte 0x${first.toString(16)} does not begin a byte string of stated length${hint}`,
  );
}

/** Cuts an MTCP stream into the lengths of its bundles and their bytes. An empty string is a keep-alive. */
export class FrameParser {
  /** Bytes of the current bundle that are yet to be returned. */
  left = 0;
  private header: number[] = [];

  get midFrame(): boolean {
    return this.left > 0 || this.header.length > 0;
  }

  /** The bytes are views of `chunk`. Throws MALFORMED. */
  *read(chunk: Buffer): Generator<number | Buffer> {
    for (let at = 0; at < chunk.length; ) {
      if (this.left > 0) {
        const data = chunk.subarray(at, at + Math.min(this.left, chunk.length));
        at += data.length;
        this.left -= data.length;
        yield data;
        continue;
      }
      this.header.push(chunk[at++] as number);
      if (this.header.length < headerSize(this.header[0] as number)) continue;
      const [first = 0, ...rest] = this.header.splice(0);
      const length = rest.length > 0 ? rest.reduce((sum, byte) => sum * 256 + byte) : first & 0x1f;
      this.left = Math.min(length, Number.MAX_SAFE_INTEGER);
      if (this.left > 0) yield this.left;
    }
  }
}
