import { closeSync, openSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { isLinux } from '../common/platform.js';

export const SOCKET_NAME = 'control.sock';
/** A Unix socket's address holds 104 bytes on macOS and 108 on Linux. */
const LONGEST_PATH = 100;

export interface SocketPath {
  path: string;
  /** After this the path may stop working. */
  release(): void;
}

/** The address of the control socket of a folder. The socket lies in the folder wherever the platform allows. */
export async function controlSocket(folder: string): Promise<SocketPath> {
  const path = join(resolve(folder), SOCKET_NAME);
  if (process.platform !== 'win32' && Buffer.byteLength(path) <= LONGEST_PATH) return { path, release() {} };
  if (isLinux()) {
    const descriptor = openSync(folder, 'r');
    return { path: `/proc/self/fd/${descriptor}/${SOCKET_NAME}`, release: () => closeSync(descriptor) };
  }
  const { createHash } = await import('node:crypto');
  const name = `prophet-${createHash('sha256').update(path).digest('hex').slice(0, 24)}`;
  return { path: process.platform === 'win32' ? `\\\\.\\pipe\\${name}` : join(tmpdir(), name), release() {} };
}
