import type { NodeId } from '../bundle/eid.js';
import { MIB } from '../common/units.js';
import { decayRate, type RoutingParameters } from './parameters.js';
import { bestMatch, isPattern } from './patterns.js';

/** Peers choose what enters the table. These keep it, and the dictionary that carries it, of a bounded size. */
export const MAX_DESTINATIONS = 50_000;
const MAX_NAME_BYTES = 2 * MIB;
/** Every look-up of an unknown node scans the patterns. */
const MAX_PATTERNS = 256;

/** Which rule last raised a value: the first-encounter rule, equation 1 by SC2 or SC3, or equation 3. */
export type Cause = 'first-encounter' | 'encounter' | 'ongoing-contact' | 'transitive';

/** One destination. Ageing is applied on reading, so values are as they stood at `at`. */
export interface Entry {
  destination: string;
  /** The input to the equations. */
  raw: number;
  /** The value that is advertised and compared: `raw` after smoothing. */
  p: number;
  at: number;
  /** The last NUM_P values, oldest first, when smoothing by average. */
  recent: number[] | undefined;
  /** The neighbour through which the value was learned. Undefined after a direct encounter. */
  via: NodeId | undefined;
  /** When equation 1 or the first-encounter rule was last applied. */
  metAt: number | undefined;
}

export interface TableObserver {
  changed(entry: Entry, cause: Cause, before: number): void;
  forgotten(destination: string): void;
}

/** Delivery predictabilities (RFC 6693 sections 2.1.2 and 2.1.3). */
export class PredictabilityTable {
  private readonly entries = new Map<string, Entry>();
  private readonly patterns = new Set<string>();
  private nameBytes = 0;
  readonly rate: number;

  constructor(
    private readonly parameters: RoutingParameters,
    private readonly observer?: TableObserver,
  ) {
    this.rate = decayRate(parameters);
  }

  get size(): number {
    return this.entries.size;
  }

  entry(destination: string): Entry | undefined {
    return this.entries.get(destination);
  }

  all(): IterableIterator<Entry> {
    return this.entries.values();
  }

  /** The value of an entry, aged to `now`. */
  valueOf(entry: Entry | undefined, now: number): number {
    if (!entry) return 0;
    const p = entry.p * this.ageing(entry, now);
    return p < this.parameters.pFirstThreshold && this.parameters.removeLow ? 0 : p;
  }

  /** The longest learned pattern that matches `node`. */
  patternFor(node: NodeId): string | undefined {
    return this.patterns.size > 0 ? bestMatch(this.patterns, node) : undefined;
  }

  /** A contact with `node` begins (SC2). */
  encounter(node: NodeId, now: number): void {
    this.meet(node, now - (this.entries.get(node)?.metAt ?? Number.NEGATIVE_INFINITY), 'encounter', now);
  }

  /** A contact with `node` goes on, `interval` after the last update from any neighbour (SC3). */
  prolong(node: NodeId, interval: number, now: number): void {
    if (interval > 0) this.meet(node, interval, 'ongoing-contact', now);
  }

  /** Equation 3, where `pVia` is P(A,B) and `reported` is P(B,C). */
  transit(destination: string, via: NodeId, pVia: number, reported: number, now: number): void {
    const { beta, pFirstThreshold, removeLow } = this.parameters;
    const value = pVia * reported * beta;
    if (value <= 0 || (removeLow && value < pFirstThreshold)) return;
    const entry = this.entries.get(destination) ?? (this.hasRoomFor(destination) ? this.add(destination) : undefined);
    if (!entry || value <= entry.raw * this.ageing(entry, now)) return;
    entry.via = via;
    this.update(entry, value, 'transitive', now);
  }

  /** Forgets the values that have fallen below P_first_threshold. */
  prune(now: number): void {
    for (const entry of this.entries.values()) if (this.valueOf(entry, now) === 0) this.forget(entry);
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
    const entry = this.entries.get(node) ?? this.displace(node, now);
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
    const before = this.valueOf(entry, now);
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
    return this.entries.size < MAX_DESTINATIONS && this.nameBytes < MAX_NAME_BYTES;
  }

  /** A node that is met always gets an entry, if need be in place of the weakest. */
  private displace(node: NodeId, now: number): Entry {
    while (!this.hasRoomFor(node)) {
      this.forget([...this.all()].reduce((a, b) => (this.valueOf(b, now) < this.valueOf(a, now) ? b : a)));
    }
    return this.add(node);
  }

  private add(destination: string): Entry {
    const entry: Entry = { destination, raw: 0, p: 0, at: 0, recent: undefined, via: undefined, metAt: undefined };
    this.entries.set(destination, entry);
    this.nameBytes += destination.length;
    if (isPattern(destination)) this.patterns.add(destination);
    return entry;
  }

  private forget({ destination }: Entry): void {
    this.entries.delete(destination);
    this.patterns.delete(destination);
    this.nameBytes -= destination.length;
    this.observer?.forgotten(destination);
  }
}
