import { BLOCK_FLAGS, type BundleHead } from '../bundle/blocks.js';
import { MAX_HEAD_BYTES } from '../bundle/decode.js';
import { type NodeId, nodeOf } from '../bundle/eid.js';
import { bundleLength, headLength } from '../bundle/encode.js';
import { readExtension } from '../bundle/extensions.js';
import { idOf, mayFragment } from '../bundle/fragment.js';
import { type BundleInfo, DTN_EPOCH } from '../bundle/info.js';
import { REPORT_REASONS } from '../bundle/status-report.js';
import type { Clock } from '../common/clock.js';
import { keptKey, type Summary, sharedName } from '../store/summary.js';
import type { BundleAgentHost } from './types.js';

/** Cutting and reassembly can add fields and CRCs to a head, and the store must still be able to decode it. */
const ROOM_TO_GROW = 64;

/** A bundle on its way into the store, with the facts about this copy that its blocks do not hold. */
export interface Arrival extends Pick<BundleInfo, 'bornAt' | 'hops' | 'from'> {
  head: BundleHead;
}

export interface Verdict {
  arrival: Arrival;
  /** Whether a block that could not be processed asks for a report. */
  unsupported: boolean;
  /** Why the bundle must be deleted, if it must. */
  deletion: { reason: number; detail: string } | undefined;
}

export function isLocal(host: BundleAgentHost, eid: string): boolean {
  return host.nodeIds.includes(nodeOf(eid));
}

/** The wall clock as a DTN time, which is 0 where the time is unknown. */
export function dtnTime(clock: Clock): number {
  return Math.max(0, Math.floor((clock.wall() ?? 0) - DTN_EPOCH));
}

/** Processes the extension blocks of a bundle and works out its age (RFC 9171 sections 5.5 and 5.6). */
export function examine(head: BundleHead, from: NodeId | undefined, host: BundleAgentHost): Verdict {
  const { creationTime, lifetime, destination } = head.primary;
  let age: number | undefined;
  let hops = from === undefined ? 0 : 1;
  let unsupported = false;
  let deletion: Verdict['deletion'];
  const extensions = head.extensions.filter((block) => {
    const content = readExtension(block);
    if (!content) {
      unsupported ||= (block.flags & BLOCK_FLAGS.report) !== 0;
      if (block.flags & BLOCK_FLAGS.deleteBundle) {
        const detail = `it needs a block of type ${block.type}, which this node cannot process`;
        deletion = { reason: REPORT_REASONS.blockUnsupported, detail };
      }
      return !(block.flags & BLOCK_FLAGS.discard);
    }
    if ('ageMs' in content) age = content.ageMs;
    if ('hopCount' in content) {
      hops = content.hopCount;
      if (hops > content.hopLimit && !isLocal(host, destination)) {
        deletion ??= { reason: REPORT_REASONS.hopLimitExceeded, detail: 'it is past its hop limit' };
      }
    }
    return true;
  });
  // The block comes first because it depends on no wall clock, and either node's may be wrong.
  age ??= creationTime === 0 ? 0 : Math.max(0, dtnTime(host.clock) - creationTime);
  if (age > lifetime) deletion ??= { reason: REPORT_REASONS.lifetimeExpired, detail: 'its lifetime is over' };
  if (headLength(head) > MAX_HEAD_BYTES - ROOM_TO_GROW) {
    deletion ??= { reason: REPORT_REASONS.trafficPared, detail: 'the blocks before its payload are too large' };
  }
  const arrival = { head: { ...head, extensions }, bornAt: host.clock.now() - age, hops, from };
  return { arrival, unsupported, deletion };
}

export function summarize({ head, bornAt, hops, from }: Arrival, host: BundleAgentHost): Summary {
  const { primary } = head;
  const id = idOf(head);
  const info: BundleInfo = {
    key: keptKey(id),
    source: sharedName(id.source),
    creationTime: id.creationTime,
    sequence: id.sequence,
    fragment: id.fragment,
    destination: sharedName(primary.destination),
    payloadLength: head.payload.length,
    totalLength: primary.fragment?.totalLength,
    size: bundleLength(head),
    lifetime: primary.lifetime,
    bornAt,
    receivedAt: host.clock.now(),
    hops,
    from,
    mayFragment: mayFragment(primary),
  };
  const delivered = !primary.fragment && isLocal(host, primary.destination);
  return { info, totalLength: primary.fragment?.totalLength, delivered };
}
