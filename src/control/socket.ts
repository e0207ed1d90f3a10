import { chmod, rm, stat } from 'node:fs/promises';
import { codeOf, messageOf, ProphetError } from '../common/errors.js';
import { describeFileSystem } from '../common/file-system.js';
import type { Call } from './http.js';
import { closeHttp, listenHttp } from './listen.js';
import { controlSocket } from './socket-path.js';
import { clearPointer, makeSocketFolder, removeSocketFolder, runtimeFolders, writePointer } from './socket-pointer.js';

type Handler = (call: Call) => unknown;
type Close = () => Promise<void>;

/** What to do when `listenElsewhere` fails too. */
export const NO_PLACE_ADVICE = 'set XDG_RUNTIME_DIR to a folder that can, or use another --data-dir';

const briefly = (error: unknown): string => codeOf(error) ?? messageOf(error);

/** Listens on a socket in `folder` that only its owner can use. No other node may be using the folder. */
export async function listenIn(folder: string, handle: Handler): Promise<Close> {
  const { path, release } = await controlSocket(folder);
  const isFile = process.platform !== 'win32';
  let close: Close = async () => release();
  try {
    if (isFile) await rm(path, { force: true });
    const server = await listenHttp({ path }, handle);
    close = () => closeHttp(server).finally(release);
    if (isFile) await chmod(path, 0o600);
    if (isFile && (await stat(path)).mode & 0o077) throw new Error('it would be open to other users');
    return close;
  } catch (error) {
    // exFAT under FUSE fails only after it has made a plain file of that name.
    if (isFile) await rm(path, { force: true }).catch(() => {});
    await close();
    throw error;
  }
}

/** Listens in a new private folder, in the first runtime folder that allows it. The error lists what each said. */
export async function listenElsewhere(dataDir: string, handle: Handler): Promise<{ folder: string; close: Close }> {
  const failures: string[] = [];
  for (const parent of runtimeFolders()) {
    let made: string | undefined;
    try {
      const folder = await makeSocketFolder(parent, dataDir);
      made = folder;
      const close = await listenIn(folder, handle);
      return { folder, close: () => close().finally(() => removeSocketFolder(folder)) };
    } catch (error) {
      if (made) await removeSocketFolder(made);
      failures.push(`${parent} (${briefly(error)})`);
    }
  }
  throw new ProphetError('UNAVAILABLE', `nor can ${failures.join(' or ')}`);
}

export interface ServedSocket {
  close: Close;
  /** Where the socket is and why, if not in the data directory. */
  elsewhere?: { folder: string; reason: string };
}

/** Serves the control socket of a data directory. The store's lock is held, so what is there is a dead node's. */
export async function serveSocket(dataDir: string, handle: Handler): Promise<ServedSocket> {
  await clearPointer(dataDir);
  let reason: string;
  try {
    return { close: await listenIn(dataDir, handle) };
  } catch (error) {
    if (process.platform === 'win32') throw error;
    reason = `${await describeFileSystem(dataDir)} cannot hold the control socket (${briefly(error)})`;
  }
  const { folder, close } = await listenElsewhere(dataDir, handle).catch((error) => {
    throw new ProphetError('UNAVAILABLE', `${reason}, ${messageOf(error)}; ${NO_PLACE_ADVICE}`);
  });
  // A pointer that cannot be removed, as from a card that was pulled, leads nowhere.
  const closeAll = (): Promise<void> => close().finally(() => clearPointer(dataDir).catch(() => {}));
  await writePointer(dataDir, folder).catch(async (error) => {
    await closeAll();
    throw new ProphetError('STORE', `${reason}, nor a file that tells where it is (${briefly(error)})`);
  });
  return { close: closeAll, elsewhere: { folder, reason } };
}
