import { mkdir, readdir, rename, rm, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { codeOf, messageOf } from '../common/errors.js';
import type { Logger } from '../common/log.js';
import { MIB } from '../common/units.js';

/** A failing disk must not fill memory with notes, or itself with wreckage. The log has every note. */
const MAX_NOTES = 100;
const MAX_KEPT_BYTES = 64 * MIB;

async function sizeOf(path: string): Promise<number> {
  const status = await stat(path);
  if (!status.isDirectory()) return status.size;
  const sizes = await Promise.all((await readdir(path)).map((name) => sizeOf(join(path, name))));
  return sizes.reduce((sum, size) => sum + size, 0);
}

/** Says what was found damaged, and keeps damaged files for whoever wants to look into them. */
export class Damage {
  readonly notes: string[] = [];
  private moving = Promise.resolve();

  /** Without a `folder`, nothing is moved. */
  constructor(
    private readonly log: Logger,
    private readonly folder: string | undefined,
  ) {}

  /** Resolves when nothing is being moved. */
  get settled(): Promise<void> {
    return this.moving;
  }

  report(note: string): void {
    this.log.error(`storage damage: ${note}`);
    if (this.notes.length < MAX_NOTES) this.notes.push(note);
    else this.notes[MAX_NOTES] = 'there is more damage, which the log lists';
  }

  /** Moves a file or folder out of the way. Never rejects. */
  setAside(path: string): Promise<void> {
    this.moving = this.moving
      .then(() => (this.folder ? this.move(path, this.folder) : undefined))
      .catch((error) => {
        if (codeOf(error) !== 'ENOENT') this.log.warn('cannot set damage aside', { path, error: messageOf(error) });
      });
    return this.moving;
  }

  private async move(path: string, folder: string): Promise<void> {
    let kept = await sizeOf(path);
    await mkdir(folder, { recursive: true, mode: 0o700 });
    const older = (await readdir(folder)).filter((name) => /^\d{8}-/.test(name)).sort();
    const number = Number.parseInt(older.at(-1) ?? '0', 10) + 1;
    await rename(path, join(folder, `${String(number).padStart(8, '0')}-${basename(path)}`));
    for (const [i, name] of older.reverse().entries()) {
      kept += await sizeOf(join(folder, name));
      if (kept > MAX_KEPT_BYTES || i >= MAX_NOTES) await rm(join(folder, name), { recursive: true });
    }
  }
}
