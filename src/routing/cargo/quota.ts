import type { BundleInfo } from '../../bundle/info.js';
import { Heap } from '../../common/heap.js';
import { formatSize } from '../../common/units.js';
import { POLICIES, policiesOf, type QueueContext, type QueueName, type QueuePolicy } from '../policies/queueing.js';
import { type Amount, type HeldBundle, sizeOf } from './held-bundle.js';
import type { Inventory } from './inventory.js';

/** Ranking the whole store for each eviction would be quadratic, so one ranking serves this share of a store. */
const RANKING_REUSE = 1 / 256;

interface Ranked {
  held: HeldBundle;
  /** By priority, which comes before every policy. */
  tier: number;
  /** By the first policy. The others are asked only to break ties. */
  score: number;
}

export interface QuotaOptions {
  bytes: number;
  /** Each bundle costs memory whatever its size. */
  count: number;
  queue: readonly QueueName[];
  /** Comes before those of `queue`. */
  own?: QueuePolicy | undefined;
}

export const queueNamesOf = ({ own, queue }: Pick<QuotaOptions, 'own' | 'queue'>): string[] =>
  own ? [own.name, ...queue] : [...queue];

/** Chooses what to drop when the store is full. */
export class Quota {
  private ranking: Heap<Ranked> | undefined;
  private usesLeft = 0;
  /** The lowest tier among the bundles that have come since the ranking was made. */
  private lowestArrival = Number.POSITIVE_INFINITY;

  constructor(
    private readonly bundles: Inventory,
    private readonly options: QuotaOptions,
  ) {}

  /** The bytes that are free or could be freed. */
  get room(): number {
    return this.roomWithout([], 0);
  }

  /** The same, if these bundles in custody went, and that many more places came free. */
  roomWithout(gone: readonly HeldBundle[], places: number): number {
    const { custody } = this.bundles;
    return custody.count - gone.length - places < this.options.count
      ? this.options.bytes - custody.bytes + sizeOf(gone)
      : 0;
  }

  /** What is free or could be freed. */
  get evictable(): Amount {
    return { bytes: this.room, count: this.options.count - this.bundles.custody.count };
  }

  /** What is unused. */
  get free(): Amount {
    return { bytes: this.options.bytes - this.bundles.bytes, count: this.options.count - this.bundles.count };
  }

  /** Whether a bundle in transit fits without pushing out any of a higher priority. */
  admits(info: BundleInfo): boolean {
    const above = this.bundles.priorities.above(info, this.options);
    return info.size <= this.room - above.bytes && above.count < this.evictable.count;
  }

  noteArrival(held: HeldBundle): void {
    if (this.ranking) this.lowestArrival = Math.min(this.lowestArrival, this.tierOf(held));
  }

  /** Why a bundle of this size has no room, in words. */
  explain(size: number): string {
    const { bytes, count } = this.options;
    const limit = `the store limit of ${formatSize(bytes)}`;
    if (size > bytes) return `${formatSize(size)} is more than ${limit}`;
    if (size <= this.room) return `${limit} or ${count} bundles is taken up by bundles of a higher priority`;
    return `${limit} or ${count} bundles is taken up by bundles that exist nowhere else`;
  }

  /** `leaving` is held now and is about to go. */
  exceeded(leaving: Amount): boolean {
    const { bytes, count } = this.free;
    return bytes + leaving.bytes < 0 || count + leaving.count < 0;
  }

  /** The next bundle to drop, other than `spared`. One that has lapsed may exist nowhere else, so it goes last. */
  victim(context: QueueContext, spared?: HeldBundle): HeldBundle | undefined {
    const tier = this.ranking?.peek()?.tier;
    const reused = this.usesLeft-- > 0 ? this.next(spared) : undefined;
    // A ranking knows nothing of later arrivals, which matters once it is down to a higher priority than some of them.
    if (reused && tier === this.tierOf(reused) && tier <= this.lowestArrival) return reused;
    this.lowestArrival = spared ? this.tierOf(spared) : Number.POSITIVE_INFINITY;
    this.ranking = this.rank(context);
    this.usesLeft = Math.floor(this.bundles.count * RANKING_REUSE);
    return this.next(spared) ?? this.bundles.lapsed.values().next().value;
  }

  /** Every bundle that may be dropped, the first to go first. */
  order(context: QueueContext): HeldBundle[] {
    const ranking = this.rank(context);
    return [...Array.from({ length: ranking.size }, () => (ranking.pop() as Ranked).held), ...this.bundles.lapsed];
  }

  private tierOf(held: HeldBundle): number {
    return this.bundles.priorities.tierOf(held, this.options);
  }

  private next(spared: HeldBundle | undefined): HeldBundle | undefined {
    for (let top = this.ranking?.pop(); top; top = this.ranking?.pop()) {
      if (top.held.state !== 'gone' && !top.held.custody && top.held !== spared) return top.held;
    }
    return undefined;
  }

  private rank(context: QueueContext): Heap<Ranked> {
    const [first = POLICIES.fifo, ...others] = policiesOf(this.options.own, this.options.queue);
    const ranked: Ranked[] = [];
    for (const held of this.bundles.all())
      if (!held.custody && !held.local) ranked.push({ held, tier: this.tierOf(held), score: first(held, context) });
    const tieBreak = (a: HeldBundle, b: HeldBundle): number => {
      for (const policy of others) {
        const difference = policy(a, context) - policy(b, context);
        if (difference !== 0) return difference;
      }
      return a.order - b.order;
    };
    return new Heap((a, b) => a.tier - b.tier || a.score - b.score || tieBreak(a.held, b.held), ranked);
  }
}
