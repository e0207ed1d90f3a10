import { mkdir, readdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { Level } from 'level';
import { messageOf } from '../common/errors.js';
import { formatSize, MIB } from '../common/units.js';
import type { Damage } from './damage.js';
import { scrub } from './scrub.js';

/** On Node, `level` is classic-level, which has more than the types shared with browsers show. */
export type LevelDb = Level<string, Buffer> & { compactRange(start: string, end: string): Promise<void> };
const NodeLevel = Level as typeof Level & { repair(location: string): Promise<void> };

const OPTIONS = {
  keyEncoding: 'utf8',
  valueEncoding: 'buffer',
  compression: false,
  writeBufferSize: 2 * MIB,
  cacheSize: MIB,
  // Open tables are mapped into memory. These are the lowest values that LevelDB takes: 64 tables of 1 MiB.
  maxOpenFiles: 74,
  maxFileSize: MIB,
};
/** A database up to this size is checked in full at every start. A larger one is checked once damage shows. */
const ALWAYS_SCRUB_BYTES = 16 * MIB;

/** The message of an error of `level`, which wraps the telling one. */
export function causeOf(error: unknown): string {
  return messageOf(error instanceof Error && error.cause ? error.cause : error);
}

export function isCorruption(error: unknown): boolean {
  return /Corruption|Invalid argument|No such file/.test(causeOf(error));
}

async function bytesIn(location: string, pattern: RegExp): Promise<number> {
  const names = (await readdir(location).catch(() => [])).filter((name) => pattern.test(name));
  const files = await Promise.all(names.map((name) => stat(join(location, name)).catch(() => undefined)));
  return files.reduce((sum, file) => sum + (file?.size ?? 0), 0);
}

/** Opening turns the write-ahead logs into a table and writes a new manifest. */
export async function roomToOpen(location: string): Promise<number> {
  return Math.ceil(1.1 * (await bytesIn(location, /\.log$|^MANIFEST/))) + MIB / 4;
}

async function open(location: string): Promise<LevelDb> {
  const level = new Level<string, Buffer>(location, OPTIONS);
  await level.open();
  return level as LevelDb;
}

/** LevelDB passes over damage in its write-ahead log, and says so only in its own diary. */
async function reportDropped(location: string, damage: Damage): Promise<void> {
  const diary = await readFile(join(location, 'LOG'), 'latin1').catch(() => '');
  const bytes = [...diary.matchAll(/dropping (\d+) bytes/g)].reduce((sum, [, count]) => sum + Number(count), 0);
  if (bytes > 0)
    damage.report(`${formatSize(bytes)} of the latest writes to the database were unreadable and are lost`);
}

async function repair(location: string, damage: Damage, why: string): Promise<LevelDb> {
  let level: LevelDb | undefined;
  try {
    await NodeLevel.repair(location);
    level = await open(location);
    // A repair puts all tables on one level, where an old value can hide a newer one until they are merged.
    await level.compactRange('', '\x7f');
    await damage.setAside(join(location, 'lost'));
    damage.report(`the database was damaged (${why}); it was rebuilt from the records that could still be read`);
    return level;
  } catch (error) {
    await level?.close();
    if (!isCorruption(error) && !/no files/.test(causeOf(error))) throw error;
    await damage.setAside(location);
    damage.report(`the database was damaged beyond repair (${why}); all its records are lost`);
    return open(location);
  }
}

/** Opens a database, and repairs it if it is damaged or if there is a `suspicion` that it is. */
export async function openLevel(location: string, damage: Damage, suspicion?: string): Promise<LevelDb> {
  await mkdir(location, { recursive: true, mode: 0o700 });
  const bytes = await bytesIn(location, /\.ldb$|\.log$/);
  let why = suspicion;
  // Without that file LevelDB would start afresh, and delete the tables.
  if (bytes > 0 && !(await readdir(location)).includes('CURRENT')) why ??= 'its CURRENT file is missing';
  if (!why && bytes <= ALWAYS_SCRUB_BYTES && (await scrub(location))) why = 'a table fails its checksums';
  if (!why) {
    try {
      const level = await open(location);
      await reportDropped(location, damage);
      return level;
    } catch (error) {
      if (!isCorruption(error)) throw error;
      why = causeOf(error);
    }
  }
  await scrub(location);
  return repair(location, damage, why);
}
