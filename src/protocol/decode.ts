import { ByteReader } from '../common/bytes.js';
import { ProphetError } from '../common/errors.js';
import { MAX_SDNV_BYTES, readSdnv } from '../common/sdnv.js';
import { decodeTlvs } from './decode-tlv.js';
import { FIXED_HEADER_BYTES } from './encode.js';
import { MAX_MESSAGE_BYTES, type Message, PROTOCOL_NUMBER, VERSION } from './messages.js';

const S_FLAG = 0x8000;
/** Messages whose submessages are being collected at one time. A peer has one for each of its two roles. */
const MAX_PARTIAL_MESSAGES = 8;
/** The first bytes of an alert and of a handshake. */
const TLS_RECORDS = [0x15, 0x16];
export const CLOSED_ZONE = 'the peer asks for TLS, but this node has no zone credentials';
const EMPTY = Buffer.alloc(0);

interface Partial {
  total: number;
  bodies: Uint8Array[];
}

function checkStart([protocol, second = VERSION << 4]: Uint8Array): void {
  if (TLS_RECORDS.includes(protocol ?? 0)) throw new ProphetError('UNTRUSTED', CLOSED_ZONE);
  // Version 1 began with the version in a whole octet; later drafts had it where version 2 does.
  if (protocol === 1 || (protocol === PROTOCOL_NUMBER && second >> 4 === 1)) {
    throw new ProphetError('MALFORMED', 'the peer speaks PRoPHET version 1, which is declined');
  }
  if (protocol !== PROTOCOL_NUMBER) throw new ProphetError('MALFORMED', `routing protocol ${protocol} is not PRoPHET`);
  if (second >> 4 !== VERSION) throw new ProphetError('MALFORMED', `PRoPHET version ${second >> 4} is not supported`);
}

/** Turns the bytes of a connection into messages, and joins submessages. After an error it must not be used again. */
export class MessageDecoder {
  private buffer = EMPTY;
  private start = 0;
  private end = 0;
  private readonly partial = new Map<number, Partial>();
  private partialBytes = 0;

  /** Whether the bytes so far end inside a message. */
  get midMessage(): boolean {
    return this.end > this.start || this.partial.size > 0;
  }

  push(chunk: Uint8Array): void {
    if (this.end + chunk.length > this.buffer.length) {
      const kept = this.end - this.start;
      const grown = Buffer.allocUnsafe(2 * kept + chunk.length);
      this.buffer.copy(grown, 0, this.start, this.end);
      [this.buffer, this.start, this.end] = [grown, 0, kept];
    }
    this.buffer.set(chunk, this.end);
    this.end += chunk.length;
  }

  /** The next whole message, or undefined until more bytes come. */
  next(): Message | undefined {
    while (this.end > this.start) {
      const bytes = this.buffer.subarray(this.start, this.end);
      checkStart(bytes);
      const lengthField = bytes.subarray(FIXED_HEADER_BYTES, FIXED_HEADER_BYTES + MAX_SDNV_BYTES);
      if (lengthField.length < MAX_SDNV_BYTES && lengthField.every((octet) => octet >= 0x80)) return undefined;

      const reader = new ByteReader(bytes, 'a PRoPHET header');
      reader.u16();
      const [result, code, receiver, sender] = [reader.u8(), reader.u8(), reader.u16(), reader.u16()];
      const [transaction, submessage, length] = [reader.u32(), reader.u16(), readSdnv(reader)];
      if (length > MAX_MESSAGE_BYTES - this.partialBytes) {
        throw new ProphetError(
          'LIMIT',
          `a message of ${length + this.partialBytes} bytes is over ${MAX_MESSAGE_BYTES}`,
        );
      }
      if (length < reader.offset) throw new ProphetError('MALFORMED', 'a message is shorter than its own header');
      if (bytes.length < length) return undefined;

      this.start += length;
      // A large RIB would otherwise leave its buffer with every idle link.
      if (this.start === this.end) [this.buffer, this.start, this.end] = [EMPTY, 0, 0];
      const body = this.join(transaction, submessage, bytes.subarray(reader.offset, length));
      if (body) return { result, code, receiver, sender, transaction, tlvs: decodeTlvs(body) };
    }
    return undefined;
  }

  /** The whole body, once its last piece is in. A piece may end anywhere, so nothing is parsed before. */
  private join(transaction: number, submessage: number, body: Uint8Array): Uint8Array | undefined {
    if (submessage === 0) return body;
    let partial = this.partial.get(transaction);
    if (!partial && submessage > S_FLAG) {
      if (this.partial.size === MAX_PARTIAL_MESSAGES) {
        throw new ProphetError('LIMIT', `more than ${MAX_PARTIAL_MESSAGES} messages are in pieces at once`);
      }
      partial = { total: submessage - S_FLAG, bodies: [] };
      this.partial.set(transaction, partial);
    } else if (partial?.bodies.length !== submessage) {
      throw new ProphetError('MALFORMED', `submessage ${submessage & ~S_FLAG} is out of sequence`);
    }
    partial.bodies.push(Uint8Array.from(body));
    this.partialBytes += body.length;
    if (partial.bodies.length < partial.total) return undefined;
    const whole = Buffer.concat(partial.bodies);
    this.partial.delete(transaction);
    this.partialBytes -= whole.length;
    return whole;
  }
}
