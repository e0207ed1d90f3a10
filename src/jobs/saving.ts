import { link, lstat, mkdir, open, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { codeOf } from '../common/errors.js';
import { syncFolder } from '../store/directory.js';
import type { Arrival } from './arrivals.js';
import { digestOf } from './files.js';
import { fileNameOf, folderNameOf, partsOf, versionName } from './names.js';

const statsOf = (path: string) =>
  lstat(path).catch((error) => (codeOf(error) === 'ENOENT' ? undefined : Promise.reject(error)));

/** Writes a payload to a hidden file in `dir`, syncs it, and has `place` give it its name. */
async function withPartial(
  dir: string,
  id: string,
  payload: AsyncIterable<Buffer>,
  modified: string | null,
  place: (partial: string) => Promise<string>,
): Promise<string> {
  const partial = join(dir, `.${fileNameOf(id)}.part`);
  // What a kill has left may be a second name of a file that is in place.
  await rm(partial, { force: true });
  const file = await open(partial, 'wx');
  try {
    try {
      for await (const chunk of payload) await file.appendFile(chunk);
      // Not every file system keeps times.
      if (modified) await file.utimes(new Date(), new Date(modified)).catch(() => {});
      await file.sync();
    } finally {
      await file.close();
    }
    const path = await place(partial);
    await syncFolder(dirname(path));
    return path;
  } finally {
    await rm(partial, { force: true });
  }
}

/** Saves a payload under a name that is made from its bundle's id. The file appears whole, and is on disk. */
export function saveById(dir: string, { id }: Arrival, payload: AsyncIterable<Buffer>): Promise<string> {
  const path = join(dir, fileNameOf(id));
  return withPartial(dir, id, payload, null, (partial) => rename(partial, path).then(() => path));
}

/** Makes folders below `dir`. Resolves to undefined if a file or a link is in the way, or the name is refused. */
async function makeFolders(dir: string, parts: readonly string[]): Promise<string | undefined> {
  let path = dir;
  for (const part of parts) {
    const parent = path;
    path = join(parent, part);
    const made = await mkdir(path).then(
      () => 'made',
      (error) => (isNameFault(error) || codeOf(error) === 'EEXIST' ? codeOf(error) : Promise.reject(error)),
    );
    if (made === 'made') await syncFolder(parent);
    else if (made !== 'EEXIST' || !(await lstat(path)).isDirectory()) return undefined;
  }
  return path;
}

/** As FAT says of a colon. */
const isNameFault = (error: unknown): boolean => ['ENAMETOOLONG', 'EINVAL', 'EILSEQ'].includes(codeOf(error) ?? '');

/** Resolves to whether `path` now has the content of `partial`. Nothing that is there is replaced. */
async function claim(partial: string, path: string): Promise<boolean> {
  try {
    // A link fails if the name is taken, where a rename would replace it. FAT has no links.
    const linked = await link(partial, path).then(
      () => true,
      () => false,
    );
    const there = linked ? undefined : await statsOf(path);
    if (!linked && !there) await rename(partial, path);
    if (!there) return true;
    return (
      there.isFile() &&
      there.size === (await lstat(partial)).size &&
      (await digestOf(path)) === (await digestOf(partial))
    );
  } catch (error) {
    if (isNameFault(error)) return false;
    throw error;
  }
}

/** Saves a payload under the name that it carries, in a folder for its source. `warn` is told if it cannot have that. */
export async function saveByName(
  dir: string,
  arrival: Arrival,
  payload: AsyncIterable<Buffer>,
  warn: (text: string) => void,
): Promise<string> {
  const { id, source, name, length, modified, created } = arrival;
  const home = await makeFolders(dir, [folderNameOf(source)]);
  const parts = name === null ? undefined : partsOf(name);
  const isFolder = name?.endsWith('/') && length === 0;
  const folder = home && parts && (await makeFolders(home, isFolder ? parts : parts.slice(0, -1)));
  if (folder && isFolder) return folder;
  const base = parts?.at(-1) ?? '';
  const named = folder ? [join(folder, base), join(folder, versionName(base, id, modified ?? created))] : [];
  const choices = [...named, join(home ?? dir, fileNameOf(id))];
  return withPartial(dir, id, payload, modified, async (partial) => {
    for (const path of choices) {
      if (!(await claim(partial, path))) continue;
      const why = folder ? 'is taken by another file' : 'is unsafe, or a file or a link is in its way';
      if (name !== null && path !== named[0])
        warn(`the name "${name.slice(0, 200)}" ${why}, so ${id} is saved as ${path}`);
      return path;
    }
    throw new Error(`${choices.at(-1)} is taken by another file`);
  });
}
