import { ProphetError } from '../common/errors.js';
import { BLOCK_TYPES, type Block } from './blocks.js';
import { CborReader } from './cbor.js';
import { CborWriter } from './cbor-writer.js';
import type { Eid } from './eid.js';
import { readEid, writeEid } from './eid-cbor.js';

export const MAX_HOP_LIMIT = 255;

/** The content of a Previous Node, Bundle Age or Hop Count block (RFC 9171 section 4.4). */
export type Extension = { previousNode: Eid } | { ageMs: number } | { hopLimit: number; hopCount: number };

function readContent(type: number, reader: CborReader): Extension | undefined {
  if (type === BLOCK_TYPES.previousNode) return { previousNode: readEid(reader) };
  if (type === BLOCK_TYPES.age) return { ageMs: reader.clampedUint() };
  if (type !== BLOCK_TYPES.hopCount) return undefined;
  const length = reader.array();
  const content = { hopLimit: reader.uint(), hopCount: reader.uint() };
  reader.endArray(length, 2);
  return content.hopLimit >= 1 && content.hopLimit <= MAX_HOP_LIMIT ? content : undefined;
}

/** Undefined for a block that cannot be processed: one of another type, or one that is unreadable or encrypted. */
export function readExtension(block: Block): Extension | undefined {
  const reader = new CborReader(block.data, 'the block');
  try {
    const content = readContent(block.type, reader);
    return reader.offset === block.data.length ? content : undefined;
  } catch (error) {
    if (error instanceof ProphetError) return undefined;
    throw error;
  }
}

/** The type and data of the block that holds `content`. */
export function writeExtension(content: Extension): Pick<Block, 'type' | 'data'> {
  const writer = new CborWriter();
  if ('ageMs' in content) return { type: BLOCK_TYPES.age, data: writer.uint(content.ageMs).finish() };
  if ('previousNode' in content) {
    return { type: BLOCK_TYPES.previousNode, data: writeEid(writer, content.previousNode).finish() };
  }
  return { type: BLOCK_TYPES.hopCount, data: writer.array(2).uint(content.hopLimit).uint(content.hopCount).finish() };
}
