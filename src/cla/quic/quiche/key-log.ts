import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Connection } from '@matrixai/quic/native/types.js';
import { logKeys } from '../key-log.js';

/**
 * The binding empties the file that it is given, so each connection gets its own. Call the result after the handshake,
 * to add that to `file`.
 */
export function captureKeys(native: Connection, file: string): (() => void) | undefined {
  try {
    const dir = mkdtempSync(join(tmpdir(), 'prophet-keys-'));
    const own = join(dir, 'keys');
    native.setKeylog(own);
    return () => {
      try {
        logKeys(file, readFileSync(own));
        rmSync(dir, { recursive: true, force: true });
      } catch {
        // Something else has cleared the temporary folder.
      }
    };
  } catch {
    return undefined;
  }
}
