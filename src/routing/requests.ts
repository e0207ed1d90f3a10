import { type Eid, mayTravel, type NodeId, nodeOf } from '../bundle/eid.js';
import { type BundleId, type BundleInfo, bundleKey, gapsIn, type Range, wholeKey } from '../bundle/info.js';
import { RecentMap } from '../common/recent.js';
import { Budget } from './budget.js';
import type { Outcome } from './decisions.js';
import { type HeldBundle, rangeOf } from './held.js';
import type { Neighbor } from './neighbor.js';
import type { Router } from './router.js';
import { SMALLEST_PIECE } from './transfers.js';

/** Bounds the requests open with one neighbour, and the offers put off. The rest are offered again later. */
const MAX_REQUESTS = 8192;
/** With more holes than this in what has arrived, a bundle is asked for as it was offered. */
const MAX_GAPS = 64;
const MAY_GET_IT: ReadonlySet<Outcome> = new Set(['offered', 'requested', 'sending', 'cut']);

/** A bundle as an offer describes it. */
export interface Offered extends BundleId {
  destination: Eid;
  payloadLength: number | undefined;
}

/** Select for Request: what this node asks one neighbour for, and what it still awaits. */
export class Requests {
  /** By the key of the whole bundle, since a request may be met by fragments. */
  private readonly awaited = new Map<string, Offered[]>();
  /** Offers to take up later: there was no room, or another neighbour was already asked. */
  private readonly deferred = new Map<string, Offered>();
  /** For each destination, the smallest length and the earliest eviction among what is to be offered again. */
  private readonly missed = new RecentMap<NodeId, { length: number; eviction: number }>(1024);
  /** Whether an offer was declined, wholly or in part, because the same bytes are held under another key. */
  private declinedInOtherForm = false;
  private roomHasGrown = false;
  private arrivals = 0;
  /** Whether the neighbour sends any range of a bundle that it has offered. RFC 6693 does not ask that of it. */
  cutsToOrder = false;
  /** Whether something that was put off may be worth asking for now. */
  retryDue = false;

  constructor(
    private readonly router: Router,
    private readonly neighbor: Neighbor,
  ) {}

  get done(): boolean {
    return this.awaited.size === 0;
  }

  /** Whether a requested bundle has arrived since the last call. */
  takeProgress(): boolean {
    const { arrivals } = this;
    this.arrivals = 0;
    return arrivals > 0;
  }

  /** Whether a bundle was offered and has been put off. */
  hasPutOff(key: string): Offered | undefined {
    return this.deferred.get(key);
  }

  /** The offers to accept: those for this node first, and otherwise in the order given (section 3.4). */
  select(offers: readonly Offered[], now: number): Offered[] {
    const { routes } = this.router;
    const mine: Offered[] = [];
    const others: Offered[] = [];
    for (const offer of offers) {
      if (mayTravel(offer)) (routes.isLocal(nodeOf(offer.destination)) ? mine : others).push(offer);
    }
    const budget = new Budget(this.router, this.neighbor, now);
    const requests: Offered[] = [];
    for (const offer of mine) this.consider(offer, true, budget, requests, now);
    for (const offer of others) this.consider(offer, false, budget, requests, now);
    return requests;
  }

  /** Selects among the offers that were put off. */
  retry(now: number): Offered[] {
    const offers = [...this.deferred.values()];
    this.deferred.clear();
    this.retryDue = false;
    this.roomHasGrown = false;
    return this.select(offers, now);
  }

  /** A held bundle is going that this node would take again. The neighbour does not offer a bundle twice unasked. */
  lost(held: HeldBundle): void {
    const { nodeId, bit, decisions } = this.neighbor;
    const { payloadLength, mayFragment } = held.info;
    // It may come back in pieces, so room for one of those is reason enough to ask.
    const length = mayFragment ? Math.min(payloadLength, SMALLEST_PIECE) : payloadLength;
    const hasHadIt = held.info.from === nodeId || (held.holders & bit) !== 0;
    if (hasHadIt || this.declinedInOtherForm || MAY_GET_IT.has(decisions.outcome(held)))
      this.miss(held.node, length, this.router.holdings.evictions);
  }

  /** Whether to ask the neighbour to make its offers again, because there is room now for something that it has. */
  takeWishForOffers(now: number): boolean {
    if (this.missed.size === 0 || this.deferred.size > MAX_REQUESTS / 2) return false;
    if (!this.neighbor.offersAgain && (this.deferred.size > 0 || this.neighbor.transfers.busy)) return false;
    const { routes } = this.router;
    const budget = new Budget(this.router, this.neighbor, now);
    const worthIt = [...this.missed].some(
      ([node, { length, eviction }]) =>
        routes.isLocal(node) || budget.allowsTransit(node, length, { serial: eviction, lasting: true }),
    );
    if (worthIt) this.missed.clear();
    return worthIt;
  }

  /** What was put off is looked at again once the open requests are met, so that the work is done in batches. */
  roomGrew(): void {
    if (this.done) this.scheduleRetry();
    else this.roomHasGrown = true;
  }

  /** Record Bundle Received. It may have come from any neighbour, and may have been refused. */
  arrived(info: BundleInfo, whole: string): void {
    this.deferred.delete(info.key);
    const requests = this.awaited.get(whole);
    if (!requests) return;
    const left = requests.filter((request) => {
      const key = request.fragment ? bundleKey(request) : whole;
      const met = !info.fragment || key === info.key || this.covered(request, whole);
      if (met) this.router.requested.delete(key);
      return !met;
    });
    if (left.length > 0) this.awaited.set(whole, left);
    else this.awaited.delete(whole);
    if (this.done && this.roomHasGrown) this.scheduleRetry();
    this.arrivals++;
    this.neighbor.wake();
  }

  /** Stops waiting, so that other neighbours can be asked, and this one again. */
  abandon(): void {
    if (this.done) return;
    for (const request of [...this.awaited.values()].flat()) {
      this.router.requested.delete(bundleKey(request));
      const { evictions } = this.router.holdings;
      if (this.neighbor.offersAgain) this.miss(nodeOf(request.destination), request.payloadLength ?? 0, evictions);
    }
    this.awaited.clear();
    for (const other of this.router.neighbors) if (other !== this.neighbor) other.requests.scheduleRetry();
  }

  scheduleRetry(): void {
    if (this.deferred.size === 0) return;
    this.retryDue = true;
    this.neighbor.wake();
  }

  private consider(offer: Offered, local: boolean, budget: Budget, requests: Offered[], now: number): void {
    const { holdings, requested } = this.router;
    const key = bundleKey(offer);
    const whole = offer.fragment ? wholeKey(offer) : key;
    if (!this.wants(offer, key, whole, local, now)) return;
    const gaps = this.gapsIn(offer, whole);
    this.declinedInOtherForm ||= gaps !== undefined;
    const length = gaps ? gaps.reduce((sum, gap) => sum + gap.length, 0) : (offer.payloadLength ?? 0);
    const parts =
      gaps && this.cutsToOrder && gaps.length <= MAX_GAPS
        ? gaps.map((fragment) => ({ ...offer, fragment, payloadLength: fragment.length }))
        : [offer];
    const keys = parts.map((part) => (part === offer ? key : bundleKey(part)));
    const siblings = this.awaited.get(whole) ?? [];
    const eviction = holdings.evicted.get(whole);
    const possible =
      !keys.some((part) => requested.has(part)) &&
      this.awaited.size + siblings.length < MAX_REQUESTS &&
      (local ? budget.allowsArrival(whole, length) : budget.allowsTransit(offer.destination, length, eviction));
    if (!possible) {
      if (this.deferred.size >= MAX_REQUESTS)
        this.miss(nodeOf(offer.destination), length, eviction?.serial ?? holdings.evictions);
      else if (!this.awaits(key, whole)) this.deferred.set(key, offer);
      return;
    }
    budget.spend(length);
    this.deferred.delete(key);
    for (const [i, part] of parts.entries()) requested.add(keys[i] as string, part.payloadLength ?? 0);
    siblings.push(...parts);
    requests.push(...parts);
    this.awaited.set(whole, siblings);
  }

  /** The parts of an offer that the fragments held here leave out. Undefined if they hold none of it. */
  private gapsIn({ fragment, payloadLength = 0, destination }: Offered, whole: string): Range[] | undefined {
    const held = this.router.bundles
      .fragmentsOf(whole)
      .filter(({ info }) => info.destination === destination && (fragment || info.totalLength === payloadLength));
    if (held.length === 0) return undefined;
    const range = fragment ?? { offset: 0, length: payloadLength };
    const gaps = gapsIn(
      held.map(({ info }) => rangeOf(info)),
      range,
    );
    return gaps[0]?.length === range.length ? undefined : gaps;
  }

  private miss(node: NodeId, length: number, eviction: number): void {
    const others = this.missed.get(node) ?? { length, eviction };
    this.missed.set(node, { length: Math.min(length, others.length), eviction: Math.min(eviction, others.eviction) });
  }

  private awaits(key: string, whole: string): boolean {
    return this.awaited.get(whole)?.some((request) => bundleKey(request) === key) ?? false;
  }

  private covered({ fragment, payloadLength }: Offered, whole: string): boolean {
    const range = fragment ?? { offset: 0, length: payloadLength ?? Number.POSITIVE_INFINITY };
    return this.router.bundles.fragmentsCover(whole, range);
  }

  private wants(offer: Offered, key: string, whole: string, local: boolean, now: number): boolean {
    const { bundles, acks, host, holdings } = this.router;
    const found = acks.covering(offer, key);
    const ack = found?.destination === offer.destination ? found : undefined;
    // Only this node can say that a bundle for it has arrived: an ACK from elsewhere may be false.
    if (local ? host.hasDelivered(offer) : ack) {
      if (ack) this.neighbor.acks.repeat(ack);
      else this.router.acknowledge({ ...offer, fragment: undefined }, undefined, now);
      return false;
    }
    const same = bundles.get(key);
    if (same) {
      same.holders |= this.neighbor.bit;
      this.neighbor.has(same);
      return false;
    }
    if ((offer.fragment && bundles.get(whole)) || this.covered(offer, whole)) {
      this.declinedInOtherForm = true;
      return false;
    }
    return local || !holdings.banned.has(key);
  }
}
