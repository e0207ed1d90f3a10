import { appendFileSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Connection } from '@matrixai/quic/native/types.js';
import { messageOf, ProphetError } from '../../common/errors.js';

/** Makes the file private before there are secrets in it, and finds a wrong path before any peer does. */
export function createKeyLog(file: string): void {
  try {
    appendFileSync(file, '', { mode: 0o600 });
  } catch (cause) {
    throw new ProphetError('UNAVAILABLE', `cannot write the TLS key log: ${messageOf(cause)}`, { cause });
  }
}

/** The binding empties the file that it is given, so each connection gets its own, and that is added to `file`. */
export function logKeys(native: Connection, file: string, handshake: Promise<void>): void {
  try {
    const dir = mkdtempSync(join(tmpdir(), 'prophet-keys-'));
    const own = join(dir, 'keys');
    native.setKeylog(own);
    const collect = (): void => {
      try {
        appendFileSync(file, readFileSync(own), { mode: 0o600 });
      } finally {
        rmSync(dir, { recursive: true, force: true });
      }
    };
    handshake.then(collect, collect).catch(() => {});
  } catch {
    // An aid to debugging is not worth a contact.
  }
}
