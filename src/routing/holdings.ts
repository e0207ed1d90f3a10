import { mayTravel, type NodeId, nodeOf } from '../bundle/eid.js';
import { type BundleInfo, expiryOf, wholeKey } from '../bundle/info.js';
import { RecentMap } from '../common/recent.js';
import { formatSize } from '../common/units.js';
import type { Evidence } from './evidence.js';
import { type Amount, type ForwardingHistory, type HeldBundle, rangeOf, sizeOf, wholeLength } from './held.js';
import type { RouterDrop } from './host.js';
import type { QueueContext } from './queueing.js';
import { Quota } from './quota.js';
import type { Router } from './router.js';

const MAX_REMEMBERED = 20_000;
const NOTHING: Amount = { bytes: 0, count: 0 };

export interface Eviction {
  /** The number of evictions before it. */
  serial: number;
  /** Whether it still counts against the bundle in later contacts. */
  lasting: boolean;
}

interface Plan {
  /** Whether the bundle is made of fragments that are held, and so only takes their place. */
  joined: boolean;
  /** What will be free again once the bundle has replaced its fragments. */
  leaving: Amount;
  /** The fragments of other bundles that are given up for it. */
  abandoned: HeldBundle[];
}

const FITS: Plan = { joined: false, leaving: NOTHING, abandoned: [] };

export interface Rejection {
  reason: 'completed' | 'no-resources';
  detail: string;
}

/** A bundle's way through this node: admission under the quota, storing, forwarding and leaving. */
export class Holdings {
  readonly quota: Quota;
  /** How many bundles have been evicted, which tells whether one went before or during a contact. */
  evictions = 0;
  /** The bundles that were evicted in whole or in part. */
  readonly evicted = new RecentMap<string, Eviction>(MAX_REMEMBERED);
  /** What an operator has dropped is not taken back. */
  readonly banned = new RecentMap<string, true>(MAX_REMEMBERED);
  /** For bundles that have left, the next hop of their route if that is where they came from. */
  private readonly handedIn = new RecentMap<string, NodeId>(MAX_REMEMBERED);

  constructor(private readonly router: Router) {
    this.quota = new Quota(router.bundles, router.options.quota);
  }

  /** Whether a bundle could be admitted. While only its size is known, it may be one that fragments make way for. */
  hasRoom(size: number, info?: BundleInfo): boolean {
    const { room } = this.quota;
    if (size <= room) return true;
    if (info) return this.plan(info) !== undefined;
    return size <= room + sizeOf([...this.router.bundles.localFragments]);
  }

  /** Reserves room for a bundle, by evicting others if need be. */
  admit(info: BundleInfo, now: number): Rejection | undefined {
    const duplicate = this.duplicate(info);
    const plan = duplicate ? undefined : this.plan(info);
    if (!plan) {
      this.announceArrival(info, info.from);
      return duplicate ?? this.noRoom(info);
    }
    for (const held of plan.abandoned) this.drop(held, 'evicted');
    const held = this.add(info);
    if (!plan.joined) this.enforceQuota(now, held, plan.leaving);
    return undefined;
  }

  /** Whether `node` is where the bundle entered the zone, or where it was made. */
  cameFrom({ info }: HeldBundle, node: NodeId): boolean {
    return info.from === node || nodeOf(info.source) === node || this.handedIn.get(wholeKey(info)) === node;
  }

  /** Has the bundle of which `held` is a fragment joined, if all of it is here. Until then, none of it is evicted. */
  join(held: HeldBundle): void {
    const { bundles, host } = this.router;
    if (bundles.fragmentBytes(wholeKey(held.info)) < wholeLength(held.info)) return;
    const siblings = bundles.siblingsOf(held.info).filter(({ state }) => state === 'stored');
    if (!bundles.completes(held.info, siblings)) return;
    for (const sibling of siblings) bundles.setCustody(sibling, true);
    host.join?.(wholeKey(held.info));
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
    const held = this.add(info);
    Object.assign(held, history, { state: 'stored' });
    if (held.forwards > 0) this.router.bundles.setCustody(held, held.local);
    if (held.forwards > 0 || held.handover) this.router.bundles.passedOn(held, info.receivedAt);
  }

  /** A neighbour whose predictability for the destination is `p` has taken the bundle. */
  forwarded(held: HeldBundle, p: number): void {
    held.forwards++;
    held.bulky = false;
    held.bestP = Math.max(held.bestP, p);
    held.favour += (1 - held.favour) * p;
    held.linearFavour += p;
    if (!held.info.fragment || !held.info.from) this.router.bundles.setCustody(held, false);
    this.router.host.historyChanged?.(held);
  }

  drop(held: HeldBundle, reason: RouterDrop, evidence?: Evidence): void {
    this.router.host.dropped(held, reason, evidence);
    this.remove(held, reason === 'evicted');
  }

  /** Forgets a bundle that has left the store. If it is `missed`, the neighbours that have it are asked again. */
  remove(held: HeldBundle, missed = false): void {
    if (held.state === 'gone') return;
    const { bundles, decisions, neighbors, routes } = this.router;
    const { from } = held.info;
    // It has come and will not be stored, so the request for it need not run into Timer(info).
    if (held.state === 'admitted' && from) this.announceArrival(held.info, from);
    if (missed && from && routes.nextHop(held.node) === from) this.handedIn.set(wholeKey(held.info), from);
    for (const { requests } of neighbors) {
      if (missed) requests.lost(held);
      else requests.roomGrew();
    }
    for (const made of decisions) made.clear(held);
    bundles.remove(held);
  }

  /** The sender of a bundle that has arrived has been told so, and has let its own copy go. So that one stays. */
  expire(now: number): void {
    const { bundles, neighbors } = this.router;
    for (let held = bundles.soonest(); held && expiryOf(held.info) <= now; held = bundles.soonest()) {
      if (held.local && !held.info.fragment && held.state === 'stored') {
        bundles.lapse(held);
        for (const { requests } of neighbors) requests.roomGrew();
      } else this.drop(held, 'expired');
    }
  }

  enforceQuota(now: number, spared?: HeldBundle, leaving = NOTHING): void {
    while (this.quota.exceeded(leaving)) {
      const victim = this.quota.victim(this.context(now), spared);
      if (!victim) return;
      // One that never reached the disk is refused to its sender, whose copy may be the only one: it gets another try.
      const lasting = victim.state === 'stored' && this.router.options.quota.queue.includes('utility');
      this.evicted.set(wholeKey(victim.info), { serial: this.evictions, lasting });
      this.drop(victim, victim.state === 'lapsed' ? 'expired' : 'evicted');
      this.evictions++;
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
  private add(info: BundleInfo): HeldBundle {
    const local = this.isLocal(info);
    const held = this.router.bundles.add(info, local);
    this.router.bundles.setCustody(held, local || info.from === undefined);
    return held;
  }

  private isLocal(info: BundleInfo): boolean {
    return this.router.routes.isLocal(nodeOf(info.destination)) && (info.from === undefined || mayTravel(info));
  }

  private duplicate(info: BundleInfo): Rejection | undefined {
    const { bundles, acks } = this.router;
    if (bundles.get(info.key)) return { reason: 'completed', detail: 'it is already held' };
    if (acks.covering(info, info.key)?.destination !== info.destination || this.isLocal(info)) return undefined;
    return { reason: 'completed', detail: 'it has already been delivered' };
  }

  /** How a bundle finds room, if it does. Fragments never keep out the bundle that they are part of. */
  private plan(info: BundleInfo): Plan | undefined {
    const { bundles } = this.router;
    const { room, free } = this.quota;
    if (info.size <= free.bytes && free.count > 0) return FITS;
    const siblings = bundles.siblingsOf(info);
    const joined = !info.fragment && siblings[0]?.custody && bundles.fragmentsCover(info.key, rangeOf(info));
    if (joined) return { ...FITS, joined };
    if (!this.isLocal(info)) return info.size <= room ? FITS : undefined;

    const wholeSize = info.size - info.payloadLength + wholeLength(info);
    const leaving = bundles.completes(info, siblings)
      ? { bytes: sizeOf(siblings) + info.size - wholeSize, count: siblings.length }
      : NOTHING;
    const abandoned: HeldBundle[] = [];
    const fits = (bytes: number): boolean => bytes <= this.quota.roomWithout(abandoned, leaving.count);
    if (fits(info.size - leaving.bytes)) return { joined: false, leaving, abandoned };
    // Two bundles that each have half of the room would wait for ever. The sender of the other still has all of it.
    const others = [...this.unfinished()].flatMap(([whole, parts]) => (whole === wholeKey(info) ? [] : [parts]));
    for (const other of others) {
      if (fits(info.size - leaving.bytes)) break;
      abandoned.push(...other);
    }
    const worthIt = wholeSize - sizeOf(siblings) <= this.quota.roomWithout(others.flat(), 0);
    return fits(info.size - leaving.bytes) && worthIt ? { joined: false, leaving, abandoned } : undefined;
  }

  /** The fragments of each bundle for this node that is not complete, the oldest bundle first. */
  unfinished(): Map<string, HeldBundle[]> {
    const { bundles } = this.router;
    const sets = new Map<string, HeldBundle[]>();
    for (const held of bundles.localFragments) {
      const whole = wholeKey(held.info);
      if (!sets.get(whole)?.push(held)) sets.set(whole, [held]);
    }
    for (const [whole, [first]] of sets) {
      const mayBeComplete = first && bundles.fragmentBytes(whole) >= wholeLength(first.info);
      if (mayBeComplete && bundles.completes(first.info)) sets.delete(whole);
    }
    return sets;
  }

  private noRoom({ size }: BundleInfo): Rejection {
    const { bytes, count } = this.router.options.quota;
    const limit = `the store limit of ${formatSize(bytes)}`;
    const detail =
      size > bytes
        ? `${formatSize(size)} is more than ${limit}`
        : `${limit} or ${count} bundles is taken up by bundles that exist nowhere else`;
    return { reason: 'no-resources', detail };
  }

  private announceArrival(info: BundleInfo, only?: NodeId): void {
    const whole = info.fragment ? wholeKey(info) : info.key;
    for (const { nodeId, requests } of this.router.neighbors)
      if (!only || nodeId === only) requests.arrived(info, whole);
  }
}
