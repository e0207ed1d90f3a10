import { createHash, type Hash } from 'node:crypto';
import { type BigIntStats, createReadStream } from 'node:fs';
import { lstat, open, readdir, stat, unlink } from 'node:fs/promises';
import { basename, join, resolve } from 'node:path';
import { Readable } from 'node:stream';
import { codeOf, messageOf, ProphetError } from '../common/errors.js';
import type { Client, Query } from '../control/client.js';

/** A file, or an empty folder, as it was when it was found. */
export interface Found {
  path: string;
  /** Relative, with `/` between its parts. A folder's ends in `/`. */
  name: string;
  size: number;
  modified: number;
  /** Differs if the file has changed. */
  version: string;
}

export interface Search {
  /** For what is left out of a folder. `failed` is false for a link or a device, which is left out by design. */
  skipped(path: string, reason: string, failed: boolean): void;
  /** A folder to stay out of. */
  exclude?: Pick<BigIntStats, 'dev' | 'ino'>;
}

export const isFolder = ({ name }: Found): boolean => name.endsWith('/');
const versionOf = ({ size, mtimeNs }: BigIntStats): string => `${size}-${mtimeNs}`;
export const causeOf = (error: unknown): string => (codeOf(error) === 'ENOENT' ? 'no such file' : messageOf(error));

function found(path: string, name: string, stats: BigIntStats): Found {
  const modified = Math.max(0, Number(stats.mtimeMs));
  if (stats.isDirectory()) return { path, name: `${name}/`, size: 0, modified, version: 'folder' };
  return { path, name, size: Number(stats.size), modified, version: versionOf(stats) };
}

async function walk(path: string, name: string, stats: BigIntStats, search: Search, into: Found[]): Promise<void> {
  if (stats.isFile()) return void into.push(found(path, name, stats));
  if (!stats.isDirectory()) return search.skipped(path, 'it is a link or a device', false);
  if (stats.dev === search.exclude?.dev && stats.ino === search.exclude.ino) return;
  const entries = (await readdir(path)).sort();
  if (entries.length === 0 && name) into.push(found(path, name, stats));
  for (const entry of entries) {
    const inner = join(path, entry);
    try {
      await walk(inner, name ? `${name}/${entry}` : entry, await lstat(inner, { bigint: true }), search, into);
    } catch (error) {
      const vanished = codeOf(error) === 'ENOENT' && !entry.includes('\ufffd');
      if (!vanished) search.skipped(inner, codeOf(error) === 'ENOENT' ? 'its name is not UTF-8' : causeOf(error), true);
    }
  }
}

/** The files at or under `given`. Names start within a folder, or with its own name if it is one `ofSeveral`. */
export async function findFiles(given: string, ofSeveral: boolean, search: Search): Promise<Found[]> {
  const path = resolve(given);
  const files: Found[] = [];
  try {
    const stats = await stat(path, { bigint: true });
    await walk(path, stats.isDirectory() && !ofSeveral ? '' : basename(path), stats, search, files);
  } catch (error) {
    throw new ProphetError('NOT_FOUND', `cannot read ${given}: ${causeOf(error)}`);
  }
  return files;
}

export interface Sending {
  /** The parameters of `POST /v1/bundles` that all files share. */
  query: Query;
  named: boolean;
  /** Told of each piece that is read. */
  passing?(bytes: Buffer): void;
}

/** The last piece is held back until the file has proved unchanged, so that no bundle is made of a torn one. */
async function* contentOf(file: Found, passing: Sending['passing']): AsyncGenerator<Buffer> {
  const handle = await open(file.path);
  try {
    let last: Buffer | undefined;
    for await (const chunk of handle.createReadStream({
      autoClose: false,
      end: file.size - 1,
      highWaterMark: 256 * 1024,
    })) {
      if (last) yield last;
      last = chunk as Buffer;
      passing?.(last);
    }
    if (versionOf(await handle.stat({ bigint: true })) !== file.version)
      throw new Error('it changed while it was read');
    if (last) yield last;
  } finally {
    await handle.close();
  }
}

/** Resolves to the bundle's id once it is on disk. */
export async function sendFile(client: Client, file: Found, { query, named, passing }: Sending): Promise<string> {
  const body = Readable.from(file.size > 0 ? contentOf(file, passing) : [], { objectMode: false });
  const labels = named ? { name: file.name, modified: file.modified } : {};
  try {
    return (await client.json<{ id: string }>('POST /v1/bundles', { ...query, ...labels }, { body, length: file.size }))
      .id;
  } finally {
    body.destroy();
  }
}

export const newHash = (): Hash => createHash('sha256');

export async function digestOf(path: string): Promise<string> {
  const hash = newHash();
  for await (const chunk of createReadStream(path)) hash.update(chunk);
  return hash.digest('base64url');
}

/** Resolves to false, and leaves the file, if its size, its time or its content is not what was sent. */
export async function removeIfUnchanged({ path, version }: Found, digest: string | null): Promise<boolean> {
  const unchanged = async (): Promise<boolean> => versionOf(await stat(path, { bigint: true })) === version;
  if (!((await unchanged()) && (await digestOf(path)) === digest && (await unchanged()))) return false;
  await unlink(path);
  return true;
}
