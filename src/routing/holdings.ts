import { type NodeId, nodeOf } from '../bundle/eid.js';
import { type BundleInfo, expiryOf, wholeKey } from '../bundle/info.js';
import { RecentMap } from '../common/recent.js';
import { formatSize } from '../common/units.js';
import { type ForwardingHistory, type HeldBundle, rangeOf } from './held.js';
import type { RouterDrop } from './host.js';
import type { QueueContext } from './queueing.js';
import { Quota } from './quota.js';
import type { Router } from './router.js';

const MAX_EVICTIONS_REMEMBERED = 20_000;

export interface Rejection {
  reason: 'completed' | 'no-resources';
  detail: string;
}

/** A bundle's way through this node: admission under the quota, storing, forwarding and leaving. */
export class Holdings {
  readonly quota: Quota;
  /** Bundles that are not to be taken back. */
  readonly evicted = new RecentMap<string, true>(MAX_EVICTIONS_REMEMBERED);

  constructor(private readonly router: Router) {
    this.quota = new Quota(router.bundles, router.options.quota);
  }

  /** Reserves room for a bundle, by evicting others if need be. */
  admit(info: BundleInfo, now: number): Rejection | undefined {
    const local = this.router.routes.isLocal(nodeOf(info.destination));
    const rejection = this.check(info, local);
    if (rejection) {
      this.announceArrival(info, info.from);
      return rejection;
    }
    const reassembled = this.isReassembled(info, local);
    const held = this.add(info, local);
    if (!reassembled) this.enforceQuota(now, held);
    return undefined;
  }

  /** An admitted bundle is on disk. */
  stored(key: string, now: number): void {
    const held = this.router.bundles.get(key);
    if (!held) return;
    held.state = 'stored';
    this.announceArrival(held.info);
    for (const neighbor of this.router.neighbors) {
      if (neighbor.nodeId === held.info.from) neighbor.has(held);
      else if (neighbor.met) neighbor.offers.consider(held, now);
    }
  }

  /** Takes over a bundle from an earlier run. Call `enforceQuota` after the last. */
  restore(info: BundleInfo, history: ForwardingHistory | undefined): void {
    const held = this.add(info, this.router.routes.isLocal(nodeOf(info.destination)));
    Object.assign(held, history, { state: 'stored' });
    if (held.forwards > 0) this.router.bundles.setCustody(held, held.local);
  }

  /** A neighbour whose predictability for the destination is `p` has taken the bundle. */
  forwarded(held: HeldBundle, p: number): void {
    held.forwards++;
    held.bulky = false;
    held.bestP = Math.max(held.bestP, p);
    held.favour += (1 - held.favour) * p;
    held.linearFavour += p;
    this.router.bundles.setCustody(held, false);
    this.router.host.historyChanged?.(held);
  }

  drop(held: HeldBundle, reason: RouterDrop, by?: NodeId): void {
    this.router.host.dropped(held, reason, by);
    this.remove(held);
  }

  /** Forgets a bundle that has left the store. */
  remove(held: HeldBundle): void {
    if (held.state === 'gone') return;
    const { bundles, decisions, neighbors } = this.router;
    // It has come and will not be stored, so the request for it need not run into Timer(info).
    if (held.state === 'admitted' && held.info.from) this.announceArrival(held.info, held.info.from);
    const roomGrows = held.custody;
    for (const made of decisions) made.clear(held);
    bundles.remove(held);
    if (roomGrows && bundles.custodyCount === 0) for (const { requests } of neighbors) requests.scheduleRetry();
  }

  expire(now: number): void {
    const { bundles } = this.router;
    for (let held = bundles.soonest(); held && expiryOf(held.info) <= now; held = bundles.soonest()) {
      this.drop(held, 'expired');
    }
  }

  enforceQuota(now: number, spared?: HeldBundle): void {
    while (this.quota.exceeded) {
      const victim = this.quota.victim(this.context(now), spared);
      if (!victim) return;
      // One that never reached the disk is refused to its sender, whose copy may be the only one: it can come again.
      if (victim.state === 'stored' && this.router.options.quota.queue.includes('utility')) {
        this.evicted.set(victim.info.key, true);
      }
      this.drop(victim, 'evicted');
    }
  }

  /** Every bundle that may be evicted, the first to go first. */
  evictionOrder(now: number): HeldBundle[] {
    return this.quota.order(this.context(now));
  }

  private context(now: number): QueueContext {
    const { routes, parameters } = this.router;
    return { now, parameters, p: ({ target }) => routes.towards(target, now) };
  }

  /** A bundle for this node, and one made here of which there is no other copy yet, are never evicted. */
  private add(info: BundleInfo, local: boolean): HeldBundle {
    const held = this.router.bundles.add(info, local);
    this.router.bundles.setCustody(held, local || info.from === undefined);
    return held;
  }

  private isReassembled(info: BundleInfo, local: boolean): boolean {
    return local && !info.fragment && this.router.bundles.fragmentsCover(info.key, rangeOf(info));
  }

  private check(info: BundleInfo, local: boolean): Rejection | undefined {
    const { bundles, acks, options } = this.router;
    if (bundles.get(info.key)) return { reason: 'completed', detail: 'it is already held' };
    if (!local && acks.covering(info, info.key)?.destination === info.destination) {
      return { reason: 'completed', detail: 'it has already been delivered' };
    }
    if (info.size <= this.quota.room || this.isReassembled(info, local)) return undefined;
    const limit = `the store limit of ${formatSize(options.quota.bytes)}`;
    const detail =
      info.size > options.quota.bytes
        ? `${formatSize(info.size)} is more than ${limit}`
        : `${limit} or ${options.quota.count} bundles is taken up by bundles that exist nowhere else`;
    return { reason: 'no-resources', detail };
  }

  private announceArrival(info: BundleInfo, only?: NodeId): void {
    const whole = info.fragment ? wholeKey(info) : info.key;
    for (const { nodeId, requests } of this.router.neighbors)
      if (!only || nodeId === only) requests.arrived(info, whole);
  }
}
