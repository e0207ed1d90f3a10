import { BLOCK_FLAGS, BLOCK_TYPES, type Block, type BundleHead, type Encoded } from '../bundle/blocks.js';
import { CRC_32C } from '../bundle/crc.js';
import { bundleLength, encodeBlock, headLength, joinBundle, streamBundle } from '../bundle/encode.js';
import { type Extension, readExtension, writeExtension } from '../bundle/extensions.js';
import { fragmentHead } from '../bundle/fragment.js';
import type { BundleInfo, Range } from '../bundle/info.js';
import type { Content } from '../store/bundles.js';
import { isLocal } from './reception.js';
import type { BundleAgentHost, PreparedBundle } from './types.js';

function rewritten({ number, flags, crcType }: Omit<Block, 'type' | 'data'>, content: Extension): Encoded<Block> {
  const { type, data } = writeExtension(content);
  return encodeBlock({ type, number, flags, crcType: crcType || CRC_32C, data });
}

/** Appends a block under the lowest number that is free. */
export function addExtension(blocks: Encoded<Block>[], content: Extension, flags: number): void {
  let number = 2;
  while (blocks.some((block) => block.number === number)) number++;
  blocks.push(rewritten({ number, flags, crcType: CRC_32C }, content));
}

/** The head as it leaves this node (RFC 9171 section 5.4), or undefined if the bundle has made its last hop. */
function nextHop(head: BundleHead, info: BundleInfo, host: BundleAgentHost): BundleHead | undefined {
  const age = { ageMs: Math.min(Number.MAX_SAFE_INTEGER, Math.max(0, Math.round(host.clock.now() - info.bornAt))) };
  const extensions: Encoded<Block>[] = [];
  for (const block of head.extensions) {
    if (block.type === BLOCK_TYPES.previousNode) continue;
    const content = readExtension(block);
    if (content && 'hopCount' in content) {
      if (content.hopCount >= content.hopLimit) return undefined;
      extensions.push(rewritten(block, { hopLimit: content.hopLimit, hopCount: content.hopCount + 1 }));
    } else {
      extensions.push(content ? rewritten(block, age) : block);
    }
  }
  const ours = isLocal(host, info.source);
  if ((ours || info.creationTime === 0) && !extensions.some(({ type }) => type === BLOCK_TYPES.age)) {
    addExtension(extensions, age, BLOCK_FLAGS.replicate);
  }
  if (!ours) addExtension(extensions, { previousNode: host.nodeIds[0] }, 0);
  return { ...head, extensions };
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
  const head = nextHop(range ? fragmentHead(content.head, range) : content.head, info, host);
  if (!head) return undefined;
  return outgoingBundle(head, content, range ? range.offset - (info.fragment?.offset ?? 0) : 0);
}
