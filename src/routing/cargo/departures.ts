import { type NodeId, nodeOf } from '../../bundle/eid.js';
import { type BundleInfo, wholeKey } from '../../bundle/info.js';
import { RecentMap } from '../../common/recent.js';
import type { HeldBundle } from './held-bundle.js';

const MAX_REMEMBERED = 20_000;

export interface Eviction {
  /** The number of evictions before it. */
  serial: number;
  /** Whether it still counts against the bundle in later contacts. */
  lasting: boolean;
}

/** What is remembered of bundles that have left, for when they are offered again. */
export class Departures {
  /** By the key of the whole, for bundles that were evicted in whole or in part. */
  private readonly evicted = new RecentMap<string, Eviction>(MAX_REMEMBERED);
  private readonly banned = new RecentMap<string, true>(MAX_REMEMBERED);
  /** The next hop of a bundle's route, if that is where the bundle came from. */
  private readonly handedIn = new RecentMap<string, NodeId>(MAX_REMEMBERED);
  private count = 0;

  /** How many bundles have been evicted, which tells whether one went before or during a contact. */
  get evictions(): number {
    return this.count;
  }

  /** `leave` takes the bundle out of the store. */
  evict({ info }: HeldBundle, lasting: boolean, leave: () => void): void {
    this.evicted.set(wholeKey(info), { serial: this.count, lasting });
    leave();
    this.count++;
  }

  /** An offer does not show a priority, so a bundle that was too low for its room counts as evicted on arrival. */
  passOver(info: BundleInfo): void {
    this.evicted.set(wholeKey(info), { serial: this.count++, lasting: true });
  }

  evictionOf(whole: string): Eviction | undefined {
    return this.evicted.get(whole);
  }

  /** What an operator has dropped is not taken back. */
  ban(key: string): void {
    this.banned.set(key, true);
  }

  isBanned(key: string): boolean {
    return this.banned.has(key);
  }

  noteEntry({ info }: HeldBundle, nextHop: NodeId): void {
    this.handedIn.set(wholeKey(info), nextHop);
  }

  /** Whether `node` is where the bundle entered the zone, or where it was made. */
  cameFrom({ info }: HeldBundle, node: NodeId): boolean {
    return info.from === node || nodeOf(info.source) === node || this.handedIn.get(wholeKey(info)) === node;
  }
}
