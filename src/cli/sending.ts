import { randomUUID } from 'node:crypto';
import { open, stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { Readable } from 'node:stream';
import { codeOf, messageOf, ProphetError } from '../common/errors.js';
import { formatSize } from '../common/units.js';
import type { Query } from '../control/client.js';
import { causeOf, type Found, findFiles, isFolder, newHash, sendFile } from '../jobs/files.js';
import type { Job } from '../jobs/job.js';
import { linesIn, sendLines } from '../jobs/lines.js';
import { Progress, withProgress } from './progress.js';

// The ways in which `send` turns its input into bundles. Each tells `sent` of a bundle once it is on disk.

export interface Sent {
  id: string;
  /** For one of several files. */
  file?: Found;
  digest?: string | undefined;
}

export interface Order {
  query: Query;
  named: boolean;
  /** Whether the digests of files are needed, which takes time on a small board. */
  hashed: boolean;
  sent(bundles: Sent[]): void;
}

async function input(
  path: string | undefined,
): Promise<{ stream: Readable; length?: number | undefined; labels?: Query }> {
  if (path === undefined || path === '-') return { stream: process.stdin };
  const handle = await open(path).catch((error) => {
    throw new ProphetError('NOT_FOUND', `cannot read ${path}: ${causeOf(error)}`);
  });
  const stats = await handle.stat();
  if (stats.isDirectory()) {
    await handle.close();
    throw new ProphetError('NOT_FOUND', `cannot read ${path}: it is a folder`);
  }
  // Files under /proc and /sys give no true size, and a log may grow while it is read.
  const length = (stats.isFile() && stats.blocks > 0 && stats.size) || undefined;
  const labels = stats.isFile() ? { name: basename(path), modified: Math.max(0, Math.floor(stats.mtimeMs)) } : {};
  return { stream: handle.createReadStream(length ? { end: length - 1 } : {}), length, labels };
}

/** Whether the paths stand for one payload: standard input, or a file of any kind. */
export async function isOnePayload(paths: readonly string[]): Promise<boolean> {
  const [path = '-', second] = paths;
  return second === undefined && (path === '-' || !(await stat(path).catch(() => undefined))?.isDirectory());
}

export async function sendOne({ client }: Job, path: string | undefined, { query, named, sent }: Order): Promise<void> {
  const { stream, length, labels } = await input(path);
  const body = Readable.from(withProgress('sending', length, stream), { objectMode: false });
  try {
    sent([await client.json<Sent>('POST /v1/bundles', { ...query, ...(named && labels) }, { body, length })]);
  } finally {
    stream.destroy();
  }
}

/** Resolves to the number of files that could not be sent. A full store or a lost node ends the work. */
export async function sendFiles(
  job: Job,
  paths: readonly string[],
  { query, named, hashed, sent }: Order,
): Promise<number> {
  let failures = 0;
  const skipped = (path: string, reason: string, failed: boolean): void => {
    job.warn(`${path} is left out: ${reason}`);
    failures += Number(failed);
  };
  const search = { skipped, exclude: await stat(job.client.dataDir, { bigint: true }) };
  const all = await Promise.all(paths.map((path) => findFiles(path, paths.length > 1, search)));
  const files = all.flat().filter((file) => named || !isFolder(file));
  if (files.length === 0) job.warn('there are no files to send');
  const total = files.reduce((sum, { size }) => sum + size, 0);
  const progress = new Progress('sending');
  let bytes = 0;
  for (const [i, file] of files.entries()) {
    const hash = hashed ? newHash() : undefined;
    const show = (): void =>
      progress.update((bytes + i) / (total + files.length), `${i} of ${files.length} files, ${formatSize(bytes)}`);
    const passing = (chunk: Buffer): void => {
      hash?.update(chunk);
      bytes += chunk.length;
      show();
    };
    try {
      const id = await sendFile(job.client, file, { query, named, passing });
      progress.finish();
      sent([{ id, file, digest: hash?.digest('base64url') }]);
    } catch (error) {
      progress.finish();
      if (codeOf(error) === undefined || codeOf(error) === 'LIMIT') skipped(file.path, messageOf(error), true);
      else
        throw new ProphetError(
          error instanceof ProphetError ? error.code : 'UNAVAILABLE',
          `${file.path} and the files after it are not sent: ${messageOf(error)}`,
        );
    }
  }
  return failures;
}

/** Resolves to the number of lines that were sent so long ago that their ids are forgotten. */
export async function sendEachLine(job: Job, paths: readonly string[], { query, sent }: Order): Promise<number> {
  async function* batches(): AsyncGenerator<Buffer[]> {
    for (const path of paths.length > 0 ? paths : ['-']) yield* linesIn((await input(path)).stream);
  }
  const progress = new Progress('sending');
  const key = query.key ?? randomUUID();
  let [count, forgotten] = [0, 0];
  await sendLines(job, batches(), { ...query, key }, (ids) => {
    const known = ids.flatMap((id) => (id === null ? [] : { id }));
    sent(known);
    count += ids.length;
    forgotten += ids.length - known.length;
    if (!process.stdout.isTTY) progress.update(undefined, `${count} lines`);
  }).finally(() => progress.finish());
  // A key that is left behind lapses by itself.
  if (query.key === undefined) await job.client.json('DELETE /v1/sent', { key }).catch(() => {});
  return forgotten;
}
