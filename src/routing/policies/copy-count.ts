import type { NodeId } from '../../bundle/eid.js';

/** Holders are kept as bits of one small integer. Two nodes may share a bit, and then count as one. */
const BITS = 30;

/** The bit that stands for a node in `HeldBundle.holders`. */
export function holderBit(node: NodeId): number {
  let hash = 0;
  for (let i = 0; i < node.length; i++) hash = Math.imul(hash ^ node.charCodeAt(i), 0x9e3779b1);
  return 1 << ((hash >>> 16) % BITS);
}

/** How many neighbours are known to have had the bundle. Only the forwards are remembered across a restart. */
export function copiesOf({ holders, forwards }: { holders: number; forwards: number }): number {
  let count = 0;
  for (let rest = holders; rest !== 0; rest &= rest - 1) count++;
  return Math.max(count, forwards);
}

/** How far a bundle has spread, as far as one node can tell. A hop says less than a copy that was seen. */
export function spreadOf(copies: number, hops: number): number {
  return copies + hops / 2;
}

/** Added to a predictability before it is weighed, since a node that knows nothing of a destination may yet meet it. */
export const CHANCE = 0.1;

/** What one more copy adds on a node whose predictability is `p`, for the room and the link time that it takes. */
export function worthOfCopy(p: number, spread: number, size: number): number {
  return (p + CHANCE) / (1 + spread) / Math.sqrt(size);
}
