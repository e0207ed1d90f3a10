import { ByteReader } from '../common/bytes.js';
import { ProphetError } from '../common/errors.js';

export const TAG = {
  boolean: 0x01,
  integer: 0x02,
  bits: 0x03,
  octets: 0x04,
  oid: 0x06,
  utf8: 0x0c,
  ia5: 0x16,
  utcTime: 0x17,
  generalizedTime: 0x18,
  sequence: 0x30,
  set: 0x31,
  implicit0: 0x80,
  explicit0: 0xa0,
  explicit3: 0xa3,
} as const;

/** One DER element (X.690). Both buffers are views of the input. */
export interface Element {
  tag: number;
  body: Buffer;
  /** With the tag and the length. */
  raw: Buffer;
}

const malformed = (): ProphetError => new ProphetError('MALFORMED', 'it is not in DER form');

/** The elements that lie side by side in `bytes`. */
function readElements(bytes: Buffer): Element[] {
  const reader = new ByteReader(bytes, 'it');
  const elements: Element[] = [];
  while (reader.remaining > 0) {
    const start = reader.offset;
    const tag = reader.u8();
    let length = reader.u8();
    if (length === 0x81) length = reader.u8();
    else if (length === 0x82) length = reader.u16();
    else if (length >= 0x80) throw malformed();
    // One encoding only, or a certificate could be given a second fingerprint.
    if (reader.offset - start !== head(tag, length).length) throw malformed();
    elements.push({ tag, body: reader.bytes(length), raw: bytes.subarray(start, reader.offset) });
  }
  return elements;
}

export function bodyOf(element: Element | undefined, tag: number): Buffer {
  if (element?.tag !== tag) throw malformed();
  return element.body;
}

export function childrenOf(element: Element | undefined, tag: number = TAG.sequence): Element[] {
  return readElements(bodyOf(element, tag));
}

/** The one element that fills `bytes`. */
export function readElement(bytes: Buffer): Element {
  const [element, extra] = readElements(bytes);
  if (!element || extra) throw malformed();
  return element;
}

/** An INTEGER that is known not to be negative. */
export function readInteger(element: Element | undefined): bigint {
  return BigInt(`0x0${bodyOf(element, TAG.integer).toString('hex')}`);
}

/** An OBJECT IDENTIFIER in dotted form. */
export function readOid(element: Element | undefined): string {
  const arcs: number[] = [];
  let arc = 0;
  for (const byte of bodyOf(element, TAG.oid)) {
    arc = arc * 128 + (byte & 0x7f);
    if (byte & 0x80) continue;
    const first = Math.min(2, Math.floor(arc / 40));
    arcs.push(...(arcs.length > 0 ? [arc] : [first, arc - 40 * first]));
    arc = 0;
  }
  return arcs.join('.');
}

/** Unix time in milliseconds (RFC 5280 section 4.1.2.5). */
export function readTime(element: Element | undefined): number {
  const short = element?.tag === TAG.utcTime;
  const text = bodyOf(element, short ? TAG.utcTime : TAG.generalizedTime).toString('latin1');
  const full = short ? `${text < '50' ? 20 : 19}${text}` : text;
  const form = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)Z$/;
  const time = form.test(full) ? Date.parse(full.replace(form, '$1-$2-$3T$4:$5:$6Z')) : Number.NaN;
  if (Number.isNaN(time)) throw malformed();
  return time;
}

function head(tag: number, length: number): Buffer {
  if (length < 0x80) return Buffer.of(tag, length);
  return length < 0x100 ? Buffer.of(tag, 0x81, length) : Buffer.of(tag, 0x82, length >> 8, length & 0xff);
}

export function write(tag: number, ...parts: Uint8Array[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([head(tag, body.length), body]);
}

export function sequence(...parts: Uint8Array[]): Buffer {
  return write(TAG.sequence, ...parts);
}

export function writeInteger(value: bigint): Buffer {
  const hex = value.toString(16);
  const even = hex.length % 2 ? `0${hex}` : hex;
  return write(TAG.integer, Buffer.from(even >= '8' ? `00${even}` : even, 'hex'));
}

export function writeOid(dotted: string): Buffer {
  const [first = 0, second = 0, ...rest] = dotted.split('.').map(Number);
  const digits = (arc: number, more: number): number[] => [
    ...(arc > 0x7f ? digits(arc >> 7, 0x80) : []),
    (arc & 0x7f) | more,
  ];
  return write(TAG.oid, Buffer.from([first * 40 + second, ...rest].flatMap((arc) => digits(arc, 0))));
}

export function writeTime(time: number): Buffer {
  const text = new Date(time).toISOString().replace(/[-:T]|\.\d+/g, '');
  return text < '2050' ? write(TAG.utcTime, Buffer.from(text.slice(2))) : write(TAG.generalizedTime, Buffer.from(text));
}
