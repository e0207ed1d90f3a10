import { BLOCK_FLAGS, BLOCK_TYPES, type BundleHead } from '../../bundle/blocks.js';
import { CborWriter } from '../../bundle/cbor-writer.js';
import { writeEid } from '../../bundle/eid-cbor.js';
import { encodePrimary } from '../../bundle/encode.js';
import { readExtension } from '../../bundle/extensions.js';
import { isSecurityBlock } from '../../bundle/security.js';
import { ProphetError } from '../../common/errors.js';

const COMMON_BLOCKS: number[] = Object.values(BLOCK_TYPES);

function hasUsualIds({ primary }: BundleHead): boolean {
  const usual = new CborWriter();
  for (const eid of [primary.destination, primary.source]) writeEid(usual, eid);
  return Buffer.from(primary.bytes).includes(Buffer.from(usual.finish()));
}

/**
 * The head with which a bundle for this node goes to dtnd, which knows an endpoint id only in its usual form, and
 * refuses a bundle if it cannot read one of the common blocks. A security block may cover any of that, and the
 * lifetime too, so a bundle with one goes as it is or not at all.
 */
export function headForDtnd(head: BundleHead, lifetime: number): BundleHead {
  const { primary, extensions, payload } = head;
  if (extensions.some(isSecurityBlock)) {
    if (hasUsualIds(head)) return head;
    throw new ProphetError('LIMIT', 'dtnd would not know its endpoint ids, and BPSec forbids rewriting them');
  }
  const readable = extensions.filter((block) => !COMMON_BLOCKS.includes(block.type) || readExtension(block));
  return { primary: encodePrimary({ ...primary, lifetime }), extensions: readable, payload };
}

/** dtnd obeys the flags of the blocks that it does not know when a bundle is pushed, but not when it is inserted. */
export function survivesPush({ extensions }: BundleHead): boolean {
  const harmful = BLOCK_FLAGS.deleteBundle | BLOCK_FLAGS.discard;
  return extensions.every(({ type, flags }) => COMMON_BLOCKS.includes(type) || !(flags & harmful));
}
