import { ProphetError } from '../common/errors.js';
import type { Encoded, PayloadHeader } from './blocks.js';
import { BREAK, MAJOR } from './cbor.js';
import { type CrcType, crcOf, crcSize } from './crc.js';

function blockEndLength(crcType: CrcType, indefinite: boolean): number {
  return (crcType ? 1 + crcSize(crcType) : 0) + Number(indefinite);
}

/** The bytes that end a block, given the CRC of all before them: its CRC field, then its break if it has one. */
export function blockEnd(crcType: CrcType, crc: number, indefinite: boolean): Buffer {
  const end = Buffer.allocUnsafe(blockEndLength(crcType, indefinite)).fill(0);
  if (indefinite) end[end.length - 1] = BREAK;
  if (crcType) {
    end[0] = (MAJOR.bytes << 5) | crcSize(crcType);
    end.writeUIntBE(crcOf(crcType, end, crc), 1, crcSize(crcType));
  }
  return end;
}

/** The number of bytes in a bundle after its payload's data. */
export function trailerLength(header: PayloadHeader): number {
  return blockEndLength(header.crcType, header.indefinite) + 1;
}

/** Works out the bytes that follow a payload, as its data goes by. */
export class Trailer {
  private crc: number;

  constructor(private readonly header: Encoded<PayloadHeader>) {
    this.crc = crcOf(header.crcType, header.bytes);
  }

  update(data: Uint8Array): this {
    this.crc = crcOf(this.header.crcType, data, this.crc);
    return this;
  }

  bytes(): Buffer {
    return Buffer.concat([blockEnd(this.header.crcType, this.crc, this.header.indefinite), Uint8Array.of(BREAK)]);
  }

  /** Throws unless `received` is what must follow the data. */
  check(received: Uint8Array): void {
    const expected = this.bytes();
    if (expected.equals(received)) return;
    let problem = 'the payload block fails its CRC';
    if (received.length < expected.length) problem = 'the bundle is truncated';
    else if (received.length > expected.length || received.at(-1) !== BREAK || !this.header.crcType) {
      problem = 'the bundle does not end after its payload block';
    }
    throw new ProphetError('MALFORMED', problem);
  }
}
