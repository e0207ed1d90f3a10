import { closeSync, openSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

const NAME = 'control.sock';
/** A Unix socket's address holds 104 bytes on macOS and 108 on Linux. */
const LONGEST_PATH = 100;

export interface SocketPath {
  path: string;
  /** After this the path may stop working. */
  release(): void;
}

/** Where the node of a data directory listens. The socket lies in the directory wherever the platform allows. */
export async function controlSocket(dataDir: string): Promise<SocketPath> {
  const path = join(resolve(dataDir), NAME);
  if (process.platform !== 'win32' && Buffer.byteLength(path) <= LONGEST_PATH) return { path, release() {} };
  if (process.platform === 'linux') {
    const descriptor = openSync(dataDir, 'r');
    return { path: `/proc/self/fd/${descriptor}/${NAME}`, release: () => closeSync(descriptor) };
  }
  const { createHash } = await import('node:crypto');
  const name = `prophet-${createHash('sha256').update(path).digest('hex').slice(0, 24)}`;
  return { path: process.platform === 'win32' ? `\\\\.\\pipe\\${name}` : join(tmpdir(), name), release() {} };
}
