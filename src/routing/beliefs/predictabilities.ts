import type { NodeId } from '../../bundle/eid.js';
import { MIB } from '../../common/units.js';
import type { Name, NamePool } from '../name-pool.js';
import { decayRate, type RoutingParameters } from '../parameters.js';
import type { Cause, Entry, TableObserver } from './entry.js';
import { bestMatch, isPattern } from './patterns.js';

/** Peers choose what enters the table. These keep it, and the dictionary that carries it, of a bounded size. */
export const MAX_DESTINATIONS = 50_000;
const MAX_NAME_BYTES = 2 * MIB;
/** Every look-up of an unknown node scans the patterns. */
const MAX_PATTERNS = 256;

/** Delivery predictabilities (RFC 6693 sections 2.1.2 and 2.1.3). */
export class PredictabilityTable {
  private readonly known = new Set<Name>();
  private readonly patterns = new Set<string>();
  private nameBytes = 0;
  readonly rate: number;

  constructor(
    private readonly names: NamePool,
    private readonly parameters: RoutingParameters,
    private readonly observer?: TableObserver,
  ) {
    this.rate = decayRate(parameters);
  }

  get size(): number {
    return this.known.size;
  }

  /** The length of all its names together. */
  get textLength(): number {
    return this.nameBytes;
  }

  /** The names that have an entry. */
  get destinations(): ReadonlySet<Name> {
    return this.known;
  }

  get hasPatterns(): boolean {
    return this.patterns.size > 0;
  }

  entry(destination: string): Readonly<Entry> | undefined {
    return this.names.find(destination)?.entry;
  }

  *all(): IterableIterator<Readonly<Entry>> {
    for (const { entry } of this.known) yield entry as Entry;
  }

  /** The value of an entry, aged to `now`. */
  valueOf(entry: Entry | undefined, now: number): number {
    if (!entry) return 0;
    const p = entry.p * this.ageing(entry, now);
    return p < this.parameters.pFirstThreshold && this.parameters.removeLow ? 0 : p;
  }

  /** The sum of all values. */
  total(now: number): number {
    let sum = 0;
    for (const { entry } of this.known) sum += this.valueOf(entry, now);
    return sum;
  }

  /** The narrowest learned pattern that matches `node`. */
  patternFor(node: NodeId): string | undefined {
    return this.hasPatterns ? bestMatch(this.patterns, node) : undefined;
  }

  /** A contact with `node` begins (SC2). */
  encounter(node: NodeId, now: number): void {
    this.meet(node, now - (this.entry(node)?.metAt ?? Number.NEGATIVE_INFINITY), 'encounter', now);
  }

  /** A contact with `node` goes on, `interval` after the last update from any neighbour (SC3). */
  prolong(node: NodeId, interval: number, now: number): void {
    if (interval > 0) this.meet(node, interval, 'ongoing-contact', now);
  }

  /** Equation 3, where `pVia` is P(A,B) and `reported` is P(B,C). */
  transit(destination: Name, via: NodeId, pVia: number, reported: number, now: number): void {
    const { beta, pFirstThreshold, removeLow } = this.parameters;
    const value = pVia * reported * beta;
    if (value <= 0 || (removeLow && value < pFirstThreshold)) return;
    const entry = destination.entry ?? (this.hasRoomFor(destination.text) ? this.add(destination.text) : undefined);
    if (!entry || value <= entry.raw * this.ageing(entry, now)) return;
    entry.via = via;
    this.update(entry, value, 'transitive', now);
  }

  /** Forgets the values that have fallen below P_first_threshold. */
  prune(now: number): void {
    for (const name of this.known) if (this.valueOf(name.entry, now) === 0) this.forget(name);
  }

  restore(saved: Entry): void {
    Object.assign(this.add(saved.destination), saved);
  }

  /** Equation 2. K counts from the entry's own last change, which gives the same result as SC1. */
  private ageing(entry: Entry, now: number): number {
    return now > entry.at ? Math.exp(-this.rate * (now - entry.at)) : 1;
  }

  private meet(node: NodeId, interval: number, cause: Cause, now: number): void {
    const { pFirstThreshold, pEncounterFirst, pEncounterMax, typicalInterval, delta } = this.parameters;
    const entry = this.names.find(node)?.entry ?? this.displace(node, now);
    const old = entry.raw * this.ageing(entry, now);
    entry.via = undefined;
    entry.metAt = now;
    if (old < pFirstThreshold || old === 0) {
      this.update(entry, pEncounterFirst, 'first-encounter', now);
    } else {
      const pEncounter = pEncounterMax * Math.min(1, Math.max(0, interval) / typicalInterval);
      this.update(entry, old + (1 - delta - old) * pEncounter, cause, now);
    }
  }

  private update(entry: Entry, value: number, cause: Cause, now: number): void {
    const { smoothing, numP, alpha } = this.parameters;
    const before = this.observer || smoothing !== 'none' ? this.valueOf(entry, now) : 0;
    if (smoothing === 'average') {
      const ageing = this.ageing(entry, now);
      const kept = before > 0 ? (entry.recent ?? []).map((p) => p * ageing) : [];
      entry.recent = [...kept, value].slice(-numP);
      entry.p = entry.recent.reduce((sum, p) => sum + p) / entry.recent.length;
    } else {
      entry.p = smoothing === 'ewma' && before > 0 ? before * (1 - alpha) + value * alpha : value;
    }
    entry.raw = value;
    entry.at = now;
    this.observer?.changed(entry, cause, before);
  }

  private hasRoomFor(destination: string): boolean {
    if (this.patterns.size >= MAX_PATTERNS && isPattern(destination)) return false;
    return this.known.size < MAX_DESTINATIONS && this.nameBytes < MAX_NAME_BYTES;
  }

  /** A node that is met always gets an entry, if need be in place of the weakest. */
  private displace(node: NodeId, now: number): Entry {
    while (!this.hasRoomFor(node)) {
      this.forget([...this.known].reduce((a, b) => (this.valueOf(b.entry, now) < this.valueOf(a.entry, now) ? b : a)));
    }
    return this.add(node);
  }

  private add(text: string): Entry {
    const name = this.names.hold(text);
    const destination = name.text;
    const entry: Entry = { destination, raw: 0, p: 0, at: 0, recent: undefined, via: undefined, metAt: undefined };
    name.entry = entry;
    this.known.add(name);
    this.nameBytes += destination.length;
    if (isPattern(destination)) this.patterns.add(destination);
    return entry;
  }

  private forget(name: Name): void {
    const destination = name.text;
    name.entry = undefined;
    this.known.delete(name);
    this.names.release(name);
    this.patterns.delete(destination);
    this.nameBytes -= destination.length;
    this.observer?.forgotten(destination);
  }
}
