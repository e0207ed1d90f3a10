import { type FileHandle, open, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { CRC_32C, crcOf } from '../bundle/crc.js';
import type { Range } from '../bundle/info.js';
import type { Clock, Timer } from '../common/clock.js';
import { codeOf, messageOf, ProphetError } from '../common/errors.js';
import { MINUTE } from '../common/units.js';
import type { Damage } from './damage.js';
import { syncFolder } from './directory.js';
import { Group } from './group.js';
import { BLOCK_BYTES, Spool } from './spool.js';

/** How long the file of a deleted bundle waits for a transfer that was queued but has not begun. */
const LINGER = MINUTE;

export interface PayloadFile {
  serial: number;
  length: number;
  checksums: readonly number[];
  /** Called before a read throws because the file is missing, short or changed. */
  damaged(problem: string): void;
}

/** Fixed width, so that keys and file names sort by age. */
export function serialName(serial: number): string {
  return serial.toString(16).padStart(12, '0');
}

/** The folder that holds one file for each large payload. */
export class PayloadFiles {
  private readonly names: Group;
  /** For each file, the streams that were handed out and have not opened it yet. */
  private readonly awaited = new Map<number, number>();
  private readonly lingering = new Map<number, Timer>();
  private readonly removals = new Set<Promise<void>>();

  constructor(
    private readonly folder: string,
    private readonly clock: Clock,
    private readonly damage: Damage,
    private readonly refuse: (bytes: number) => string | undefined,
  ) {
    this.names = new Group(() => syncFolder(folder));
  }

  async list(): Promise<number[]> {
    const names = await readdir(this.folder).catch((error) => {
      if (codeOf(error) !== 'ENOENT') throw error;
      return [];
    });
    return names.filter((name) => /^[\da-f]{12}$/.test(name)).map((name) => Number.parseInt(name, 16));
  }

  spool(serial: number): Spool {
    const remove = () => this.unlink(serial);
    return new Spool(serial, {
      path: this.path(serial),
      refuse: this.refuse,
      syncName: () => this.names.run(),
      remove,
    });
  }

  /** The bytes of `range`. No byte is given out before its whole block has passed its checksum. */
  read(file: PayloadFile, range: Range): AsyncIterable<Uint8Array> {
    this.awaited.set(file.serial, (this.awaited.get(file.serial) ?? 0) + 1);
    return this.stream(file, range);
  }

  remove(serial: number): void {
    if (!this.awaited.has(serial)) void this.unlink(serial);
    else
      this.lingering.set(
        serial,
        this.clock.after(LINGER, () => this.unlink(serial)),
      );
  }

  setAside(serial: number): Promise<void> {
    this.awaited.delete(serial);
    return this.damage.setAside(this.path(serial));
  }

  async close(): Promise<void> {
    for (const serial of this.lingering.keys()) void this.unlink(serial);
    await Promise.all(this.removals);
  }

  private path(serial: number): string {
    return join(this.folder, serialName(serial));
  }

  private unlink(serial: number): Promise<void> {
    this.lingering.get(serial)?.cancel();
    this.lingering.delete(serial);
    this.awaited.delete(serial);
    const removal = rm(this.path(serial), { force: true })
      // A file that stays is removed at the next start.
      .catch(() => {})
      .then(() => void this.removals.delete(removal));
    this.removals.add(removal);
    return removal;
  }

  private opened(serial: number): void {
    const left = (this.awaited.get(serial) ?? 0) - 1;
    if (left > 0) this.awaited.set(serial, left);
    else if (this.lingering.has(serial)) void this.unlink(serial);
    else this.awaited.delete(serial);
  }

  private async *stream(file: PayloadFile, { offset, length }: Range): AsyncGenerator<Uint8Array> {
    let handle: FileHandle | undefined;
    try {
      handle = await open(this.path(file.serial), 'r').finally(() => this.opened(file.serial));
      const end = offset + length;
      for (let start = offset - (offset % BLOCK_BYTES); start < end; start += BLOCK_BYTES) {
        const block = Buffer.allocUnsafeSlow(Math.min(BLOCK_BYTES, file.length - start));
        for (let done = 0; done < block.length; ) {
          const { bytesRead } = await handle.read(block, done, block.length - done, start + done);
          if (bytesRead === 0) throw new ProphetError('MALFORMED', 'its file is too short');
          done += bytesRead;
        }
        if (crcOf(CRC_32C, block) !== file.checksums[start / BLOCK_BYTES]) {
          throw new ProphetError('MALFORMED', 'its file fails its checksum');
        }
        yield block.subarray(Math.max(0, offset - start), end - start);
      }
    } catch (error) {
      const problem = codeOf(error) === 'ENOENT' ? 'its file is missing' : messageOf(error);
      if (['MALFORMED', 'ENOENT', 'EIO'].includes(codeOf(error) ?? '')) file.damaged(problem);
      throw new ProphetError('STORE', `the stored bundle cannot be read: ${problem}`);
    } finally {
      await handle?.close();
    }
  }
}
