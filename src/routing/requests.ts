import { type Eid, nodeOf } from '../bundle/eid.js';
import { type BundleId, type BundleInfo, bundleKey, wholeKey } from '../bundle/info.js';
import type { Neighbor } from './neighbor.js';
import type { Router } from './router.js';

/** Bounds the requests open with one neighbour, and the offers put off. The rest wait for another offer. */
const MAX_REQUESTS = 8192;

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
  private arrivals = 0;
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

  /** The offers to accept: those for this node first, and otherwise in the order given (section 3.4). */
  select(offers: readonly Offered[], now: number): Offered[] {
    const { routes, holdings, requested } = this.router;
    const mine: Offered[] = [];
    const others: Offered[] = [];
    for (const offer of offers) (routes.isLocal(nodeOf(offer.destination)) ? mine : others).push(offer);
    // Asking for more than the store holds would evict the first of them to make room for the last.
    let room = holdings.quota.room;
    const accepts = (offer: Offered, local: boolean): boolean => {
      const key = bundleKey(offer);
      const whole = offer.fragment ? wholeKey(offer) : key;
      if (!this.wants(offer, key, whole, local, now)) return false;
      const length = offer.payloadLength ?? 0;
      const siblings = this.awaited.get(whole) ?? [];
      if (requested.has(key) || length > room || this.awaited.size + siblings.length >= MAX_REQUESTS) {
        if (this.deferred.size < MAX_REQUESTS && !this.awaits(key, whole)) this.deferred.set(key, offer);
        return false;
      }
      room -= length;
      requested.add(key);
      this.deferred.delete(key);
      siblings.push(offer);
      this.awaited.set(whole, siblings);
      return true;
    };
    return [...mine.filter((offer) => accepts(offer, true)), ...others.filter((offer) => accepts(offer, false))];
  }

  /** Selects among the offers that were put off. */
  retry(now: number): Offered[] {
    const offers = [...this.deferred.values()];
    this.deferred.clear();
    this.retryDue = false;
    return this.select(offers, now);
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
    this.arrivals++;
    this.neighbor.wake();
  }

  /** Stops waiting, so that other neighbours can be asked. */
  abandon(): void {
    if (this.done) return;
    for (const request of [...this.awaited.values()].flat()) this.router.requested.delete(bundleKey(request));
    this.awaited.clear();
    for (const other of this.router.neighbors) if (other !== this.neighbor) other.requests.scheduleRetry();
  }

  scheduleRetry(): void {
    if (this.deferred.size === 0) return;
    this.retryDue = true;
    this.neighbor.wake();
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
    }
    if (same || (offer.fragment && bundles.get(whole)) || this.covered(offer, whole)) return false;
    return local || !holdings.evicted.has(key);
  }
}
