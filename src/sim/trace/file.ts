import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { unzipSync } from 'fflate';
import { codeOf, messageOf, ProphetError } from '../../common/errors.js';
import { decodeTextFile } from '../../common/text.js';
import { formatSize, MIB } from '../../common/units.js';

/** The largest published traces are tens of megabytes. */
const MAX_BYTES = 256 * MIB;
const NOT_DATA = /\/$|(^|\/)(__macosx\/|\.|readme|licen[cs]e)/i;

function tooLarge(): ProphetError {
  return new ProphetError('LIMIT', `it holds more than ${formatSize(MAX_BYTES)}`);
}

function unzip(bytes: Uint8Array): Uint8Array {
  let total = 0;
  const files = unzipSync(bytes, {
    filter({ name, originalSize }) {
      total += originalSize;
      if (total > MAX_BYTES) throw tooLarge();
      return !NOT_DATA.test(name);
    },
  });
  const [only, ...others] = Object.values(files);
  if (only && others.length === 0) return only;
  throw new Error(
    `the archive must hold one trace, but holds: ${Object.keys(files).slice(0, 5).join(', ') || 'nothing'}`,
  );
}

function unpack(bytes: Buffer): Uint8Array {
  if (bytes.length > MAX_BYTES) throw tooLarge();
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) return gunzipSync(bytes, { maxOutputLength: MAX_BYTES });
  return bytes.toString('latin1', 0, 4) === 'PK\x03\x04' ? unzip(bytes) : bytes;
}

/** Gives `read` the text of a file, which may be a gzip or zip archive. Any error then names the file. */
export function withFile<T>(path: string, read: (text: string) => T): T {
  try {
    const bytes = unpack(readFileSync(path));
    if (Buffer.from(bytes.subarray(257, 262)).toString() === 'ustar')
      throw new Error('it is a tar archive: unpack it, and give one trace');
    return read(decodeTextFile(bytes));
  } catch (error) {
    const cause = codeOf(error) === 'ERR_BUFFER_TOO_LARGE' ? tooLarge() : error;
    const missing = codeOf(error) === 'ENOENT';
    throw new ProphetError(
      missing ? 'NOT_FOUND' : 'MALFORMED',
      `${path}: ${missing ? 'no such file' : messageOf(cause)}`,
    );
  }
}
