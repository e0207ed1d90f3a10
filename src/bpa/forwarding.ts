import { BLOCK_FLAGS, BLOCK_TYPES, type Block, type BundleHead, type Encoded } from '../bundle/blocks.js';
import { CRC_32C } from '../bundle/crc.js';
import { mayTravel } from '../bundle/eid.js';
import { bundleLength, encodeBlock, headLength, joinBundle, streamBundle } from '../bundle/encode.js';
import { type Extension, writeExtension } from '../bundle/extensions.js';
import { fragmentHead } from '../bundle/fragment.js';
import type { BundleInfo, Range } from '../bundle/info.js';
import { largestSizeOf, sizeOf, withinLimits } from '../bundle/limits.js';
import { Protection } from '../bundle/security.js';
import type { Content } from '../store/bundles.js';
import { isLocal } from './reception.js';
import type { BundleAgentHost, PreparedBundle } from './types.js';

function rewritten({ number, flags, crcType }: Omit<Block, 'type' | 'data'>, content: Extension): Encoded<Block> {
  const { type, data } = writeExtension(content);
  return encodeBlock({ type, number, flags, crcType: crcType || CRC_32C, data });
}

/** Appends a block under the lowest number that no block has and no security block names. */
export function addExtension(
  blocks: Encoded<Block>[],
  content: Extension,
  flags: number,
  protection = Protection.of(blocks),
): void {
  let number = 2;
  while (protection.names(number) || blocks.some((block) => block.number === number)) number++;
  blocks.push(rewritten({ number, flags, crcType: CRC_32C }, content));
}

/** The head as it leaves this node (RFC 9171 section 5.4), or undefined if the bundle may go no further. */
function nextHop(head: BundleHead, info: BundleInfo, host: BundleAgentHost): BundleHead | undefined {
  const age = { ageMs: Math.min(Number.MAX_SAFE_INTEGER, Math.max(0, Math.round(host.clock.now() - info.bornAt))) };
  const protection = Protection.of(head.extensions);
  const extensions: Encoded<Block>[] = [];
  for (const block of head.extensions) {
    const frozen = protection.covers(block);
    if (block.type === BLOCK_TYPES.previousNode && !frozen) continue;
    const content = protection.read(block);
    const hops = content && 'hopCount' in content ? content : undefined;
    if (hops && hops.hopCount >= hops.hopLimit) return undefined;
    if (frozen || !content) extensions.push(block);
    else extensions.push(rewritten(block, hops ? { hopLimit: hops.hopLimit, hopCount: hops.hopCount + 1 } : age));
  }
  const next = { ...head, extensions };
  const lacks = (type: number): boolean => !extensions.some((block) => block.type === type);
  const ours = isLocal(host, info.source);
  if ((ours || info.creationTime === 0) && lacks(BLOCK_TYPES.age)) {
    addExtension(extensions, age, BLOCK_FLAGS.replicate, protection);
    // Beside a creation time the block is optional, and must not make the next relay refuse the bundle.
    if (info.creationTime !== 0 && !withinLimits(largestSizeOf(next, protection))) extensions.pop();
  }
  // A bundle that came from another daemon, or under an earlier version, was not measured when it was taken.
  if (!withinLimits(sizeOf(next))) return undefined;
  // Where every block counts as protected, later relays could not replace ours.
  if (!ours && !protection.coversAll && lacks(BLOCK_TYPES.previousNode)) {
    addExtension(extensions, { previousNode: host.nodeIds[0] }, 0, protection);
    if (!withinLimits(sizeOf(next))) extensions.pop();
  }
  return next;
}

/** The bytes of `head` with its payload, which starts at `offset` in the stored one. */
export function outgoingBundle(head: BundleHead, content: Content, offset: number): PreparedBundle {
  const payload = content.payload({ offset, length: head.payload.length });
  const data = payload instanceof Uint8Array ? joinBundle(head, payload) : streamBundle(head, payload);
  return { length: bundleLength(head), data, payloadStart: headLength(head) };
}

/** A held bundle, or the fragment of it that carries `range`, ready to be sent. */
export function prepareBundle(
  content: Content,
  info: BundleInfo,
  range: Range | undefined,
  host: BundleAgentHost,
): PreparedBundle | undefined {
  if (!mayTravel(info)) return undefined;
  const head = nextHop(range ? fragmentHead(content.head, range) : content.head, info, host);
  if (!head) return undefined;
  return outgoingBundle(head, content, range ? range.offset - (info.fragment?.offset ?? 0) : 0);
}
