import { ProphetError } from '../common/errors.js';
import type { Block, Encoded } from './blocks.js';
import { renumberBlock } from './reframe.js';
import { Protection } from './security.js';

/** Any larger number would make its block longer. */
const LARGEST_NUMBER = 23;

/**
 * ION gives every extension block of a fragment the number 0, which is the primary block's. They get free numbers,
 * unless a security block may mean one of them. No block changes its length.
 */
export function numberBlocks(extensions: Encoded<Block>[]): Encoded<Block>[] {
  if (extensions.every(({ number }) => number !== 0)) return extensions;
  const protection = Protection.of(extensions);
  if (protection.coversAll || protection.names(0)) {
    throw new ProphetError('MALFORMED', 'an extension block has the number 0, to which a security block may refer');
  }
  let next = 1;
  return extensions.map((block) => {
    if (block.number !== 0) return block;
    do next++;
    while (protection.names(next) || extensions.some(({ number }) => number === next));
    if (next > LARGEST_NUMBER) throw new ProphetError('MALFORMED', 'too many extension blocks have the number 0');
    return renumberBlock(block, next);
  });
}
