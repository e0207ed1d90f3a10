import { BLOCK_TYPES, type BundleHead } from './blocks.js';
import { argumentLength } from './cbor-writer.js';
import { CRC_32C, type CrcType, crcSize } from './crc.js';
import { MAX_EXTENSION_BLOCKS, MAX_HEAD_BYTES } from './decode.js';
import { headLength } from './encode.js';
import type { Protection } from './security.js';

/** What a node takes. Cutting and joining can add fields and CRCs to a held head, and the store must still decode it. */
export const MAX_ACCEPTED_HEAD_BYTES = MAX_HEAD_BYTES - 64;
/** The longest Bundle Age and Hop Count blocks that a node writes, with any number, flags and CRC. */
const LONGEST_AGE_BLOCK = 32;
const LONGEST_HOP_COUNT_BLOCK = 28;
const LONGEST_NUMBER = argumentLength(Number.MAX_SAFE_INTEGER);

export interface HeadSize {
  /** Extension blocks. */
  blocks: number;
  bytes: number;
}

const crcLength = (type: CrcType): number => (type ? 1 + crcSize(type) : 0);
const roomToGrow = (value: number | undefined): number =>
  LONGEST_NUMBER - (value === undefined ? 0 : argumentLength(value));

export function sizeOf(head: BundleHead): HeadSize {
  return { blocks: head.extensions.length, bytes: headLength(head) };
}

export function withinLimits({ blocks, bytes }: HeadSize): boolean {
  return blocks <= MAX_EXTENSION_BLOCKS && bytes <= MAX_ACCEPTED_HEAD_BYTES;
}

/**
 * The most that a head can become on its way. Every part that a node may change is counted at its longest, so no
 * forwarding, cutting or joining raises the result: what one relay takes by this measure, the next takes too.
 * A Previous Node block that a relay may replace is not counted, since it is left out where it does not fit.
 */
export function largestSizeOf(head: BundleHead, protection: Protection): HeadSize {
  const { primary, extensions, payload } = head;
  let { blocks, bytes } = sizeOf(head);
  bytes += crcLength(CRC_32C) - crcLength(primary.crcType);
  bytes += roomToGrow(primary.fragment?.offset) + roomToGrow(primary.fragment?.totalLength);
  bytes += roomToGrow(payload.length);
  let needsAge = primary.creationTime === 0;
  for (const block of extensions) {
    const { length } = block.bytes;
    if (block.type === BLOCK_TYPES.age) {
      needsAge = false;
      bytes += Math.max(0, LONGEST_AGE_BLOCK - length);
    } else if (block.type === BLOCK_TYPES.hopCount) {
      bytes += Math.max(0, LONGEST_HOP_COUNT_BLOCK - length);
    } else if (block.type === BLOCK_TYPES.previousNode && !protection.covers(block)) {
      blocks--;
      bytes -= length;
    }
  }
  return needsAge ? { blocks: blocks + 1, bytes: bytes + LONGEST_AGE_BLOCK } : { blocks, bytes };
}
