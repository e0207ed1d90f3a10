import { FieldReader, Incomplete } from './fields.js';
import type { Message, UnknownMessage, WireFormat } from './messages.js';

/** Cuts a byte stream into messages. Segment data is passed on as it comes, in views of the input. */
export class MessageParser {
  /** Bytes of the current segment that are yet to be returned. */
  dataLeft = 0;
  private readonly input: Buffer[] = [];
  /** How much of the first input chunk is used up. */
  private offset = 0;
  /** The start of a header that spans chunks, and how many more bytes it needs at least. */
  private partial: Buffer | undefined;
  private missing = 0;

  constructor(private readonly format: WireFormat) {}

  get hasInput(): boolean {
    return this.input.length > 0;
  }

  get midMessage(): boolean {
    return this.partial !== undefined || this.dataLeft > 0;
  }

  push(chunk: Buffer): void {
    if (chunk.length > 0) this.input.push(chunk);
  }

  /** The next message or piece of segment data, or undefined once the input is used up. */
  next(): Message | UnknownMessage | Buffer | undefined {
    for (let chunk = this.input[0]; chunk; chunk = this.input[0]) {
      if (this.dataLeft > 0) {
        const data = this.take(chunk, this.dataLeft);
        this.dataLeft -= data.length;
        return data;
      }
      const message = this.partial ? this.continueHeader(this.partial, chunk) : this.beginHeader(chunk);
      if (message?.type === 'XFER_SEGMENT') this.dataLeft = message.length;
      if (message) return message;
    }
    return undefined;
  }

  private beginHeader(chunk: Buffer): Message | UnknownMessage | undefined {
    const fields = new FieldReader(chunk, this.offset);
    const message = this.read(fields);
    if (message) this.skipTo(chunk, fields.offset);
    else this.partial = Buffer.from(this.take(chunk, chunk.length));
    return message;
  }

  private continueHeader(partial: Buffer, chunk: Buffer): Message | UnknownMessage | undefined {
    const more = this.take(chunk, this.missing);
    this.partial = Buffer.concat([partial, more]);
    this.missing -= more.length;
    const message = this.missing === 0 ? this.read(new FieldReader(this.partial)) : undefined;
    if (message) this.partial = undefined;
    return message;
  }

  private read(fields: FieldReader): Message | UnknownMessage | undefined {
    try {
      return this.format.read(fields);
    } catch (error) {
      if (!(error instanceof Incomplete)) throw error;
      this.missing = error.missing;
      return undefined;
    }
  }

  private take(chunk: Buffer, most: number): Buffer {
    const bytes = chunk.subarray(this.offset, Math.min(chunk.length, this.offset + most));
    this.skipTo(chunk, this.offset + bytes.length);
    return bytes;
  }

  private skipTo(chunk: Buffer, offset: number): void {
    this.offset = offset < chunk.length ? offset : 0;
    if (offset >= chunk.length) this.input.shift();
  }
}
