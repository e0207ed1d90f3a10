import { lstat, mkdtemp, readFile, realpath, rm, rmdir, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, dirname, isAbsolute, join } from 'node:path';
import { ProphetError } from '../common/errors.js';
import { controlSocket, SOCKET_NAME, type SocketPath } from './socket-path.js';

// A data directory that cannot hold the control socket holds a file with the socket's path instead. On such a file
// system others may be able to write that file, and it outlives crashes and is copied with the directory. So it is
// believed only if it leads to a private folder that is named after this very directory.

const POINTER_NAME = 'control.path';

/** Where a socket may go instead, best first. */
export function runtimeFolders(): string[] {
  const { RUNTIME_DIRECTORY, XDG_RUNTIME_DIR } = process.env;
  const folders = [RUNTIME_DIRECTORY?.split(':')[0], XDG_RUNTIME_DIR, tmpdir()];
  return [...new Set(folders.filter((folder): folder is string => folder !== undefined && isAbsolute(folder)))];
}

async function folderPrefix(dataDir: string): Promise<string> {
  const { createHash } = await import('node:crypto');
  const digest = createHash('sha256').update(await realpath(dataDir));
  return `prophet-${digest.digest('hex').slice(0, 16)}-`;
}

/** Makes a private folder in `parent`, for the socket of `dataDir`. */
export async function makeSocketFolder(parent: string, dataDir: string): Promise<string> {
  return mkdtemp(join(parent, await folderPrefix(dataDir)));
}

/** Removes a socket and its folder. Anything else in the folder stays, and then so does the folder. */
export async function removeSocketFolder(folder: string): Promise<void> {
  const socket = join(folder, SOCKET_NAME);
  if ((await lstat(socket).catch(() => undefined))?.isSocket()) await rm(socket).catch(() => {});
  await rmdir(folder).catch(() => {});
}

export function writePointer(dataDir: string, folder: string): Promise<void> {
  return writeFile(join(dataDir, POINTER_NAME), `${join(folder, SOCKET_NAME)}\n`, { mode: 0o600, flag: 'wx' });
}

/** The folder that the pointer leads to, if that is one that a node made for this directory. */
async function readPointer(dataDir: string): Promise<{ folder: string; uid: number } | undefined> {
  const path = (await readFile(join(dataDir, POINTER_NAME), 'utf8').catch(() => '')).trimEnd();
  const folder = dirname(path);
  if (!isAbsolute(path) || !basename(folder).startsWith(await folderPrefix(dataDir))) return undefined;
  const found = await lstat(folder).catch((error) => (error.code === 'EACCES' ? Promise.reject(error) : undefined));
  return found?.isDirectory() && !(found.mode & 0o077) ? { folder, uid: found.uid } : undefined;
}

/** Removes the pointer and what it leads to. Only for the holder of the store's lock. */
export async function clearPointer(dataDir: string): Promise<void> {
  const target = await readPointer(dataDir).catch(() => undefined);
  if (target && target.uid === process.getuid?.()) await removeSocketFolder(target.folder);
  await rm(join(dataDir, POINTER_NAME), { force: true });
}

/** Where the node of a data directory listens, if one runs. */
export async function findSocket(dataDir: string): Promise<SocketPath> {
  const inPlace = (await lstat(join(dataDir, SOCKET_NAME)).catch(() => undefined))?.isSocket();
  const target = inPlace ? undefined : await readPointer(dataDir);
  if (!target) return controlSocket(dataDir);
  if (target.uid !== process.getuid?.() && target.uid !== (await stat(dataDir)).uid) {
    throw new ProphetError('UNAVAILABLE', `the node on ${dataDir} belongs to another user`);
  }
  return controlSocket(target.folder);
}
