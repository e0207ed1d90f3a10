import { mkdir, rm, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { type Clock, systemClock } from '../common/clock.js';
import { codeOf, ProphetError } from '../common/errors.js';
import type { Logger } from '../common/log.js';
import { DAY } from '../common/units.js';
import { BundleStore } from './bundles.js';
import { Damage } from './damage.js';
import { Database } from './database.js';
import { DeliveredSet } from './delivered.js';
import { checkFormat, lockDirectory, makePrivate, standIn, writeFormat } from './directory.js';
import { causeOf, roomToOpen } from './level.js';
import { type Boot, NodeClock, systemBoot } from './node-clock.js';
import { PayloadFiles } from './payload-files.js';
import { Space } from './space.js';
import type { Records, Store } from './types.js';

const DEFAULT_MAX_DOWNTIME = 30 * DAY;

export interface StoreOptions {
  clock: Clock;
  log: Logger;
  /** A longer stop than this, by the wall clock, is taken for a wrong clock. The default is 30 days. */
  maxDowntime?: number | undefined;
  /** Changes nothing in the directory, takes no lock and ignores writes. */
  readOnly?: boolean | undefined;
  /** The default is the system's boot id and uptime with the system's clock, and nothing with any other. */
  boot?: (() => Boot | undefined) | undefined;
}

/** A store, with the parts that bundle agents use. */
export interface NodeStore extends Store {
  readonly bundles: BundleStore;
  readonly delivered: DeliveredSet;
  /** Why a bundle of this size cannot be written now, or undefined if it can. */
  refuse(bytes: number): string | undefined;
}

/** What must be undone, in reverse order, to close the store or to give up opening it. */
type Undo = (() => unknown)[];

async function unwind(undo: Undo): Promise<void> {
  const failures: unknown[] = [];
  for (const step of undo.toReversed()) {
    try {
      await step();
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
}

/** Resolves to where the database is to be opened. */
async function prepareToRead(dir: string, damage: Damage, undo: Undo): Promise<string> {
  await checkFormat(dir, damage);
  await stat(join(dir, 'db')).catch((error) => {
    throw codeOf(error) === 'ENOENT' ? new ProphetError('NOT_FOUND', `no node has kept its data in ${dir}`) : error;
  });
  const location = await standIn(join(dir, 'db'));
  undo.push(() => rm(location, { recursive: true, force: true }));
  return location;
}

async function prepareToWrite(dir: string, damage: Damage, space: Space, undo: Undo): Promise<string> {
  const location = join(dir, 'db');
  await makePrivate(dir);
  const recorded = await checkFormat(dir, damage);
  await space.release(await roomToOpen(location));
  undo.push(await lockDirectory(dir), () => space.close());
  for (const name of ['db', 'payloads']) await mkdir(join(dir, name), { recursive: true, mode: 0o700 });
  if (!recorded) await writeFormat(dir);
  return location;
}

function recordsIn<T>(database: Database, name: string): Records<T> {
  const prefix = `records/${encodeURIComponent(name)}/`;
  return {
    put: (key, value) => database.put(prefix + key, value),
    delete: (key) => database.delete(prefix + key),
    async load() {
      const entries: [string, T][] = [];
      await database.scan(prefix, (key, value) => entries.push([key, value as T]));
      return entries;
    },
  };
}

async function assemble(dir: string, options: StoreOptions, undo: Undo): Promise<NodeStore> {
  const { log, readOnly = false, maxDowntime = DEFAULT_MAX_DOWNTIME } = options;
  const damage = new Damage(log, readOnly ? undefined : join(dir, 'damaged'));
  const space = readOnly ? undefined : new Space(dir);
  const location = await (space ? prepareToWrite(dir, damage, space, undo) : prepareToRead(dir, damage, undo));
  const database = await Database.open({ location, clock: options.clock, log, damage, space });
  const refuse = (bytes: number) => database.fault ?? space?.refuse(bytes);
  const files = new PayloadFiles(join(dir, 'payloads'), options.clock, damage, refuse);
  undo.push(
    () => damage.settled,
    () => files.close(),
    () => database.close(),
  );
  const boot = options.boot ?? (options.clock.now === systemClock.now ? systemBoot : () => undefined);
  const clock = await NodeClock.load(database, { clock: options.clock, log, maxDowntime, boot });
  const delivered = new DeliveredSet(database, clock);
  const bundles = new BundleStore({ database, files, delivered, clock, damage, readOnly });
  undo.push(
    () => clock.stop(),
    () => delivered.close(),
    () => bundles.close(),
  );
  // Records that the node is running, before any time is given out. A node that cannot write can still deliver.
  await database.flush().catch(() => {});
  let closing: Promise<void> | undefined;
  return {
    clock,
    bundles,
    delivered,
    refuse,
    damage: damage.notes,
    get fault() {
      return space && (database.fault ?? space.fault);
    },
    records: (name) => recordsIn(database, name),
    flush: () => database.flush(),
    close: () => (closing ??= unwind(undo)),
  };
}

/** Opens a data directory, and makes it if need be. Rejects with STORE, or NOT_FOUND if `readOnly` finds none. */
export async function openStore(dir: string, options: StoreOptions): Promise<NodeStore> {
  const undo: Undo = [];
  try {
    return await assemble(resolve(dir), options, undo);
  } catch (cause) {
    await unwind(undo).catch(() => {});
    if (cause instanceof ProphetError) throw cause;
    throw new ProphetError('STORE', `cannot open the data directory ${dir}: ${causeOf(cause)}`, { cause });
  }
}
