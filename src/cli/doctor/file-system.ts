import { chmod, mkdtemp, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../../common/errors.js';
import { describeFileSystem } from '../../common/file-system.js';
import { listenElsewhere, listenIn, NO_PLACE_ADVICE } from '../../control/socket.js';
import { type Finding, fault, warning } from './finding.js';
import { nearestExisting } from './host.js';

const CHECK = 'file system';
const hangUp: Parameters<typeof listenIn>[1] = ({ response }) => response.destroy();

async function staysPrivate(folder: string): Promise<boolean> {
  await chmod(folder, 0o700).catch(() => {});
  return !((await stat(folder)).mode & 0o077);
}

async function checkSocket(probe: string, name: string, running: boolean): Promise<Finding[]> {
  const close = await listenIn(probe, hangUp).catch(() => undefined);
  await close?.();
  if (close) return [];
  const detail = `${name} cannot hold the control socket`;
  try {
    // A running node has found a place, perhaps in a folder that only its own environment names.
    if (!running) await (await listenElsewhere(probe, hangUp)).close();
  } catch (error) {
    return [fault(CHECK, `${detail}, ${messageOf(error)}`, NO_PLACE_ADVICE)];
  }
  const advice = 'the commands find it; other programs must read its path from control.path in the data directory';
  return [warning(CHECK, `${detail}, so the node keeps it in a runtime folder`, advice)];
}

/** Tries what the node needs of its file system, in a scratch folder there. Finds nothing if all is well. */
export async function checkFileSystem(dataDir: string, running: boolean): Promise<Finding[]> {
  if (process.platform === 'win32') return [];
  const existing = nearestExisting(dataDir);
  const probe = await mkdtemp(join(existing, '.doctor-')).catch(() => undefined);
  // The check of the disk tells of a folder that is full or cannot be written.
  if (!probe) return [];
  try {
    const name = await describeFileSystem(existing);
    const open = warning(
      CHECK,
      `${name} cannot keep the data directory private: other users can reach its bundles and API token`,
      "mount it with uid= set to the node's user and umask=077, or use another --data-dir",
    );
    return [...((await staysPrivate(probe)) ? [] : [open]), ...(await checkSocket(probe, name, running))];
  } finally {
    await rm(probe, { recursive: true, force: true });
  }
}
