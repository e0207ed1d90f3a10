import { type NodeId, nodeOf } from '../bundle/eid.js';
import { type BundleId, type BundleInfo, bundleKey, covers, expiryOf, type Range, wholeKey } from '../bundle/info.js';
import { Heap } from '../common/heap.js';
import type { Name, Names } from './names.js';

/** What this node has done with its copy of a bundle. It is kept across restarts. */
export interface ForwardingHistory {
  /** NF. */
  forwards: number;
  /** P_max. */
  bestP: number;
  /** FAV by equation 7. */
  favour: number;
  /** FAV by equation 8. */
  linearFavour: number;
  /** Payload offsets, ascending, at which transfers were cut. The bundle is offered as the pieces between them. */
  cuts: number[] | undefined;
  /** The last neighbour without a link that took it, and whether it did so in one piece. */
  handover: { to: NodeId; whole: boolean } | undefined;
}

export interface HeldBundle extends ForwardingHistory {
  readonly info: BundleInfo;
  /** The destination's node. */
  readonly node: NodeId;
  /** The same, as a name that is held for as long as the bundle. */
  readonly target: Name;
  /** Whether it is addressed to this node. */
  readonly local: boolean;
  /** A small number that no other held bundle has, to index arrays by. */
  readonly slot: number;
  /** Rises with each arrival. */
  readonly order: number;
  /** A bundle for this node has `lapsed` if no application collected it within its lifetime. */
  state: 'admitted' | 'stored' | 'lapsed' | 'gone';
  /** Whether this node has custody, so that the queueing policy may not drop it. */
  custody: boolean;
  /** The neighbours that have been offered it and have yet to take or decline it. */
  pending: number;
  /** The neighbours that have taken, declined or offered it, as bits from `holderBit`. */
  holders: number;
  /** Whether it has proved too large for a contact, so that it is sent after the others. */
  bulky: boolean;
  inFlow: boolean;
}

export function rangeOf(info: BundleInfo): Range {
  return info.fragment ?? { offset: 0, length: info.payloadLength };
}

/** The length of the whole payload. A bundle agent need not give it for a fragment. */
export function wholeLength(info: BundleInfo): number {
  return info.fragment ? (info.totalLength ?? Number.POSITIVE_INFINITY) : info.payloadLength;
}

/** Both things that the quota limits. */
export interface Amount {
  bytes: number;
  count: number;
}

/** The whole bundles for one destination that this node has taken from others and has not yet passed on. */
export interface Flow extends Amount {
  /** When the first came, or when one last left. */
  movedAt: number;
}

export const sizeOf = (bundles: readonly HeldBundle[]): number => bundles.reduce((sum, { info }) => sum + info.size, 0);

const mayExpire = ({ state }: HeldBundle): boolean => state === 'admitted' || state === 'stored';

const byExpiry = (a: HeldBundle, b: HeldBundle): number => expiryOf(a.info) - expiryOf(b.info);

/** The bundles in the store, as routing sees them. */
export class HeldBundles {
  private readonly byKey = new Map<string, HeldBundle>();
  private readonly fragments = new Map<string, { parts: Set<HeldBundle>; bytes: number }>();
  private readonly bySlot: (HeldBundle | undefined)[] = [];
  private readonly freeSlots: number[] = [];
  private expiries = new Heap(byExpiry);
  private arrivals = 0;
  bytes = 0;
  custodyBytes = 0;
  custodyCount = 0;
  /** Oldest first. */
  readonly lapsed = new Set<HeldBundle>();
  /** The fragments for this node, oldest first. */
  readonly localFragments = new Set<HeldBundle>();
  /** By destination. */
  readonly flows = new Map<Name, Flow>();

  constructor(private readonly names: Names) {}

  /** Every slot is below this. */
  get slots(): number {
    return this.bySlot.length;
  }

  get count(): number {
    return this.byKey.size;
  }

  get(key: string): HeldBundle | undefined {
    return this.byKey.get(key);
  }

  at(slot: number): HeldBundle | undefined {
    return this.bySlot[slot];
  }

  all(): IterableIterator<HeldBundle> {
    return this.byKey.values();
  }

  /** The fragments that are held of the bundle with the key `whole`. */
  fragmentsOf(whole: string): HeldBundle[] {
    return [...(this.fragments.get(whole)?.parts ?? [])];
  }

  /** The bundle that `id` names, or one from which that fragment can be cut. */
  containing(id: BundleId): HeldBundle | undefined {
    const exact = this.byKey.get(bundleKey(id));
    const range = id.fragment;
    if (exact || !range) return exact;
    const whole = wholeKey(id);
    const candidates = [this.byKey.get(whole), ...this.fragmentsOf(whole)];
    return candidates.find((held) => held && covers([rangeOf(held.info)], range));
  }

  /** Whether fragments that are held cover all of `range`. */
  fragmentsCover(whole: string, range: Range): boolean {
    if (!this.fragments.has(whole)) return false;
    return covers(
      this.fragmentsOf(whole).map(({ info }) => rangeOf(info)),
      range,
    );
  }

  /** The held fragments that agree with `info` on the bundle's destination and length. */
  siblingsOf(info: BundleInfo): HeldBundle[] {
    if (this.fragments.size === 0) return [];
    const length = wholeLength(info);
    return this.fragmentsOf(wholeKey(info)).filter(
      ({ info: other }) => (other.totalLength ?? length) === length && other.destination === info.destination,
    );
  }

  /** Whether `info` and its `siblings` make up the whole payload. */
  completes(info: BundleInfo, siblings = this.siblingsOf(info)): boolean {
    const parts = [rangeOf(info), ...siblings.map((held) => rangeOf(held.info))];
    return covers(parts, { offset: 0, length: wholeLength(info) });
  }

  add(info: BundleInfo, local: boolean): HeldBundle {
    const target = this.names.hold(nodeOf(info.destination));
    const held: HeldBundle = {
      info,
      node: target.text,
      target,
      local,
      slot: this.freeSlots.pop() ?? this.byKey.size,
      order: this.arrivals++,
      state: 'admitted',
      custody: false,
      pending: 0,
      holders: 0,
      bulky: false,
      inFlow: false,
      forwards: 0,
      bestP: 0,
      favour: 0,
      linearFavour: 0,
      cuts: undefined,
      handover: undefined,
    };
    this.byKey.set(info.key, held);
    this.bySlot[held.slot] = held;
    this.bytes += info.size;
    this.expiries.push(held);
    if (!local && !info.fragment && info.from !== undefined) this.joinFlow(held);
    if (info.fragment) {
      if (local) this.localFragments.add(held);
      const whole = wholeKey(info);
      const { parts, bytes } = this.fragments.get(whole) ?? { parts: new Set<HeldBundle>(), bytes: 0 };
      this.fragments.set(whole, { parts: parts.add(held), bytes: bytes + info.payloadLength });
    }
    return held;
  }

  setCustody(held: HeldBundle, custody: boolean): void {
    const change = Number(custody) - Number(held.custody);
    held.custody = custody;
    this.custodyBytes += change * held.info.size;
    this.custodyCount += change;
  }

  /** It stays past its lifetime, but no longer holds its room against other bundles. */
  lapse(held: HeldBundle): void {
    held.state = 'lapsed';
    this.setCustody(held, false);
    this.lapsed.add(held);
  }

  remove(held: HeldBundle): void {
    const { info } = held;
    if (held.state === 'lapsed') this.lapsed.delete(held);
    held.state = 'gone';
    this.setCustody(held, false);
    this.leaveFlow(held);
    this.byKey.delete(info.key);
    this.bySlot[held.slot] = undefined;
    this.freeSlots.push(held.slot);
    this.names.release(held.target);
    this.bytes -= info.size;
    if (info.fragment) {
      this.localFragments.delete(held);
      const siblings = this.fragments.get(wholeKey(info));
      if (siblings?.parts.delete(held)) siblings.bytes -= info.payloadLength;
      if (siblings?.parts.size === 0) this.fragments.delete(wholeKey(info));
    }
    // The heap drops what is gone only from its top, so it is rebuilt before that can pile up.
    if (this.expiries.size > 2 * this.count + 64) this.expiries = new Heap(byExpiry, [...this.all()].filter(mayExpire));
  }

  /** The bundle that expires next. */
  soonest(): HeldBundle | undefined {
    for (let top = this.expiries.peek(); top && !mayExpire(top); top = this.expiries.peek()) this.expiries.pop();
    return this.expiries.peek();
  }

  /** The payload bytes in the fragments that are held of a bundle, counting overlaps twice. */
  fragmentBytes(whole: string): number {
    return this.fragments.get(whole)?.bytes ?? 0;
  }

  /** A neighbour has taken the bundle, or in the case of a handover, has at least been given it. */
  passedOn(held: HeldBundle, now: number): void {
    const flow = this.flows.get(held.target);
    if (flow) flow.movedAt = now;
    this.leaveFlow(held);
  }

  private joinFlow(held: HeldBundle): void {
    const { info, target } = held;
    const flow = this.flows.get(target) ?? { bytes: 0, count: 0, movedAt: info.receivedAt };
    flow.bytes += info.size;
    flow.count++;
    this.flows.set(target, flow);
    held.inFlow = true;
  }

  private leaveFlow(held: HeldBundle): void {
    const flow = held.inFlow && this.flows.get(held.target);
    held.inFlow = false;
    if (!flow) return;
    flow.bytes -= held.info.size;
    if (--flow.count === 0) this.flows.delete(held.target);
  }
}
