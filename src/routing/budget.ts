import { type NodeId, nodeOf } from '../bundle/eid.js';
import type { Amount } from './held.js';
import type { Eviction } from './holdings.js';
import type { Neighbor } from './neighbor.js';
import type { Offered } from './requests.js';
import type { Router } from './router.js';

/** An offer gives only the payload's length. The blocks around it seldom take more than this. */
const USUAL_BLOCKS = 256;

/** The room that one answer to an offer may ask for. */
export class Budget {
  /** Asking for more than the store holds would evict the first of them to make room for the last. */
  private spent = 0;
  private aboutToLeave: Amount | undefined;

  constructor(
    private readonly router: Router,
    private readonly from: Neighbor,
  ) {}

  spend(length: number): void {
    this.spent += length;
  }

  allowsArrival(offer: Offered, length: number): boolean {
    const { holdings } = this.router;
    const needed = this.spent + length;
    return (needed <= holdings.quota.room && holdings.quota.room > 0) || needed < holdings.roomForArrivals(offer);
  }

  /**
   * A bundle in transit may push out others, but not those that their destination is here to take: the relay would
   * trade one for another without end. One that was evicted needs free room, or full neighbours would pass the same
   * bundles back and forth. That ends when its destination comes, or with the contact if it is not lasting.
   */
  allowsTransit(destination: string, length: number, eviction: Eviction | undefined): boolean {
    const { holdings, bundles, requested } = this.router;
    if (this.spent + length > holdings.quota.room) return false;
    const fitsIn = ({ bytes, count }: Amount, less: Amount = { bytes: 0, count: 0 }): boolean =>
      length + requested.bytes + (requested.size + 1) * USUAL_BLOCKS <= bytes - less.bytes &&
      requested.size < count - less.count;
    if (fitsIn(holdings.quota.free) || bundles.count + requested.size === 0) return true;
    const taker = this.takerFor(nodeOf(destination));
    if (eviction !== undefined) {
      const since = Math.max(taker?.evictionsBefore ?? 0, eviction.lasting ? 0 : this.from.evictionsBefore);
      if (eviction.serial >= since) return false;
    }
    this.aboutToLeave ??= this.countAboutToLeave();
    if (this.aboutToLeave.count === 0 && (!taker || requested.size === 0)) return true;
    return fitsIn(holdings.quota.evictable, this.aboutToLeave);
  }

  /** The neighbour that is the destination, or its next hop. */
  private takerFor(node: NodeId): Neighbor | undefined {
    const nextHop = this.router.routes.nextHop(node);
    for (const neighbor of this.router.neighbors) {
      if (neighbor.answersTo(node) || neighbor.nodeId === nextHop) return neighbor;
    }
    return undefined;
  }

  private countAboutToLeave(): Amount {
    const total = { bytes: 0, count: 0 };
    for (const [{ text }, { bytes, count }] of this.router.bundles.inTransit) {
      if (!this.takerFor(text)) continue;
      total.bytes += bytes;
      total.count += count;
    }
    return total;
  }
}

/** The bundles that some neighbour has been asked for. */
export class Requested {
  private readonly lengths = new Map<string, number>();
  bytes = 0;

  get size(): number {
    return this.lengths.size;
  }

  has(key: string): boolean {
    return this.lengths.has(key);
  }

  add(key: string, length: number): void {
    this.lengths.set(key, length);
    this.bytes += length;
  }

  delete(key: string): void {
    this.bytes -= this.lengths.get(key) ?? 0;
    this.lengths.delete(key);
  }
}
