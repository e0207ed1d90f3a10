import { appendFileSync } from 'node:fs';
import { messageOf, ProphetError } from '../../common/errors.js';

/** Makes the file private before there are secrets in it, and finds a wrong path before any peer does. */
export function createKeyLog(file: string): void {
  try {
    appendFileSync(file, '', { mode: 0o600 });
  } catch (cause) {
    throw new ProphetError('UNAVAILABLE', `cannot write the TLS key log: ${messageOf(cause)}`, { cause });
  }
}

/** An aid to debugging is not worth a contact, so a failure is passed over. */
export function logKeys(file: string, lines: Uint8Array): void {
  try {
    appendFileSync(file, lines, { mode: 0o600 });
  } catch {}
}
