import { readdir, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { CRC_32C, crcOf } from '../bundle/crc.js';
import { ByteReader } from '../common/bytes.js';

// LevelDB's table format: blocks, each followed by a type byte and a masked CRC, then a footer that locates two indexes.
const FOOTER_BYTES = 48;
const MAGIC = Buffer.from('57fb808b247547db', 'hex');
const UNCOMPRESSED = 0;
const INVALID_TYPE = 0xff;

interface Handle {
  start: number;
  end: number;
}

function varint(reader: ByteReader): number {
  let value = 0;
  for (let scale = 1; ; scale *= 128) {
    const byte = reader.u8();
    value += (byte & 127) * scale;
    if (byte < 128) return value;
  }
}

function readHandle(reader: ByteReader): Handle {
  const start = varint(reader);
  return { start, end: start + varint(reader) };
}

function isIntact(table: Buffer, { start, end }: Handle): boolean {
  if (!(end + 5 <= table.length)) return false;
  const crc = crcOf(CRC_32C, table.subarray(start, end + 1));
  return (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0 === table.readUInt32LE(end + 1);
}

function* listedBlocks(table: Buffer, index: Handle): Generator<Handle> {
  if (!isIntact(table, index)) throw new Error('the index is damaged');
  if (table[index.end] !== UNCOMPRESSED) return;
  const entriesEnd = index.end - 4 * (table.readUInt32LE(index.end - 4) + 1);
  const reader = new ByteReader(table.subarray(index.start, entriesEnd), 'the index');
  while (reader.remaining > 0) {
    const [, keyLength = 0] = [varint(reader), varint(reader), varint(reader)];
    reader.bytes(keyLength);
    yield readHandle(reader);
  }
}

/** Makes each damaged block of `table` one that LevelDB rejects, and returns whether there was any. */
function condemn(table: Buffer): boolean {
  // A table with no footer was being written when the node stopped, or else LevelDB will notice by itself.
  if (table.length < FOOTER_BYTES || !table.subarray(-MAGIC.length).equals(MAGIC)) return false;
  try {
    const footer = new ByteReader(table.subarray(-FOOTER_BYTES), 'the footer');
    const blocks = [readHandle(footer), readHandle(footer)].flatMap((index) => [...listedBlocks(table, index)]);
    const damaged = blocks.filter((block) => !isIntact(table, block));
    for (const block of damaged) table[block.end] = INVALID_TYPE;
    return damaged.length > 0;
  } catch {
    table.fill(0, table.length - MAGIC.length);
    return true;
  }
}

/**
 * Checks the block CRCs of a closed database, and returns whether it needs repair. The binding never has LevelDB check
 * them, not even in a repair, and one damaged key that is believed can hide every record after it.
 */
export async function scrub(location: string): Promise<boolean> {
  let damaged = false;
  for (const name of (await readdir(location)).filter((file) => file.endsWith('.ldb'))) {
    const path = join(location, name);
    const table = await readFile(path);
    if (!condemn(table)) continue;
    damaged = true;
    // Replaced, not edited: in a read-only store the name is a link to the original.
    await writeFile(`${path}.new`, table, { flush: true });
    await rename(`${path}.new`, path);
  }
  return damaged;
}
