import { ProphetError } from '../common/errors.js';
import {
  BLOCK_FLAGS,
  BLOCK_TYPES,
  type Block,
  BUNDLE_FLAGS,
  type BundleHead,
  type Encoded,
  type Primary,
} from './blocks.js';
import { CRC_32C } from './crc.js';
import { isNullEid } from './eid.js';
import type { BundleId, Range } from './info.js';
import { reframePayload, reframePrimary } from './reframe.js';
import { isSecurityBlock, Protection } from './security.js';

export function idOf({ primary, payload }: BundleHead): BundleId {
  const { source, creationTime, sequence, fragment } = primary;
  return { source, creationTime, sequence, fragment: fragment && { offset: fragment.offset, length: payload.length } };
}

/** The fragments of an anonymous bundle could not be matched up again (RFC 9171 section 4.2.3). */
export function mayFragment(primary: Primary): boolean {
  return !(primary.flags & BUNDLE_FLAGS.noFragment) && !isNullEid(primary.source);
}

/**
 * `head` with other fragment fields and another payload length. A missing CRC is added only to a bundle that is known
 * to have no security block, which a fragment from further on cannot show.
 */
function reframed(
  { primary, extensions, payload }: BundleHead,
  fragment: Primary['fragment'],
  length: number,
): BundleHead {
  const added = primary.fragment?.offset || extensions.some(isSecurityBlock) ? 0 : CRC_32C;
  return {
    primary: reframePrimary(primary, fragment, primary.crcType || added),
    extensions,
    payload: reframePayload(payload, length, payload.crcType || added),
  };
}

/** The blocks of every fragment. Age and hop count are among them, or some fragments might never expire. */
function replicated(extensions: Encoded<Block>[]): Encoded<Block>[] {
  const carried = new Set<Block>(
    extensions.filter(
      ({ type, flags }) => flags & BLOCK_FLAGS.replicate || type === BLOCK_TYPES.age || type === BLOCK_TYPES.hopCount,
    ),
  );
  Protection.of(extensions).escort(carried);
  return extensions.filter((block) => carried.has(block));
}

/** The head of the fragment that carries `range`, which is counted from the start of the whole ADU (section 5.8). */
export function fragmentHead(head: BundleHead, range: Range): BundleHead {
  const { primary, payload } = head;
  const { offset, totalLength } = primary.fragment ?? { offset: 0, totalLength: payload.length };
  if (range.offset === offset && range.length === payload.length) return head;
  if (!mayFragment(primary)) throw new ProphetError('USAGE', 'the bundle must not be fragmented');
  if (!(range.length > 0 && range.offset >= offset && range.offset + range.length <= offset + payload.length)) {
    throw new ProphetError('USAGE', `the range ${range.offset}+${range.length} is not within the bundle's payload`);
  }
  const cut = reframed(head, { offset: range.offset, totalLength }, range.length);
  return range.offset === 0 ? cut : { ...cut, extensions: replicated(head.extensions) };
}

/** The head of the reassembled bundle, from that of its fragment at offset zero (section 5.9). */
export function wholeHead(head: BundleHead): BundleHead {
  return reframed(head, undefined, head.primary.fragment?.totalLength ?? head.payload.length);
}
