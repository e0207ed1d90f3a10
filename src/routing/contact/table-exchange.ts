import type { NodeId } from '../../bundle/eid.js';
import { MIB } from '../../common/units.js';
import type { Advertiser } from '../beliefs/advertiser.js';
import type { PeerTable } from '../beliefs/peer-table.js';
import type { Snapshot } from '../beliefs/snapshot.js';
import type { Name, NamePool } from '../name-pool.js';

/** Over all past neighbours. Past either limit, the one that was met longest ago is forgotten. */
const MAX_KEPT = { neighbors: 128, weight: 12 * MIB };
/** What an entry costs in memory besides its text. The limit then allows for about 200,000. */
const WEIGHT_OF_ONE = 48;

/** How many RIBs a node has sent to a neighbour and had from it, since each last began afresh. */
export interface Bookmark {
  told: number;
  heard: number;
}

/** The tables as two nodes last left them. */
interface Kept {
  bookmark: Bookmark;
  heard: Snapshot;
  /** What the neighbour knows if it has missed no RIB, and if it has missed the last. */
  told: readonly Snapshot[];
}

const namesOf = ({ heard, told }: Kept): Name[] => heard.names.concat(...told.map(({ names }) => names));

/** The tables of past contacts, with their names held. They do not outlast the process. */
export class KeptTables {
  private readonly byNeighbor = new Map<NodeId, Kept>();
  private weight = 0;

  constructor(private readonly names: NamePool) {}

  /** The caller must `release` it. */
  take(nodeId: NodeId): Kept | undefined {
    const kept = this.byNeighbor.get(nodeId);
    this.byNeighbor.delete(nodeId);
    return kept;
  }

  keep(nodeId: NodeId, kept: Kept): void {
    for (const name of namesOf(kept)) {
      this.names.hold(name);
      this.weight += WEIGHT_OF_ONE + name.text.length;
    }
    this.release(this.take(nodeId));
    this.byNeighbor.set(nodeId, kept);
    for (const oldest of this.byNeighbor.keys()) {
      if (this.byNeighbor.size <= MAX_KEPT.neighbors && this.weight <= MAX_KEPT.weight) break;
      this.release(this.take(oldest));
    }
  }

  /** Forgets the tables that were last heard before `time`. */
  prune(time: number): void {
    for (const [nodeId, { heard }] of this.byNeighbor) if (heard.at < time) this.release(this.take(nodeId));
  }

  release(kept: Kept | undefined): void {
    for (const name of kept ? namesOf(kept) : []) {
      this.names.release(name);
      this.weight -= WEIGHT_OF_ONE + name.text.length;
    }
  }
}

/** Whether the sender still knows what the hearer was told: a cut may have taken its last RIB, but no more. */
const inStep = (sender: Bookmark, hearer: Bookmark): boolean => [0, 1].includes(sender.told - hearer.heard);

/**
 * The tables of one contact. Where they are costly to send, both nodes keep them, and the next contact carries only
 * what is missing or has changed. Each direction goes on if the two bookmarks agree on it, and else begins afresh.
 */
export class TableExchange {
  private readonly count: Bookmark = { told: 0, heard: 0 };
  private agreed = false;
  private miscounted = false;

  constructor(
    private readonly nodeId: NodeId,
    private readonly table: PeerTable,
    private readonly advertiser: Advertiser,
    private readonly store: KeptTables,
    /** From `store.take`. */
    private readonly past: Kept | undefined,
  ) {}

  get bookmark(): Bookmark | undefined {
    return this.past?.bookmark;
  }

  /** The neighbour can keep tables, and has stated its bookmark if it has one. Only the first statement counts. */
  agree(theirs: Bookmark | undefined): void {
    const { past, count } = this;
    const inTime = !this.agreed && !this.table.supplied;
    this.agreed = true;
    if (!past || !theirs || !inTime) return;
    // A RIB that went out before the bookmark came is counted differently at the two ends.
    this.miscounted = count.told > 0;
    if (!this.miscounted && inStep(past.bookmark, theirs)) {
      this.advertiser.resume(past.told[past.bookmark.told - theirs.heard] as Snapshot);
      count.told = theirs.heard;
    }
    if (inStep(theirs, past.bookmark)) {
      this.table.resume(past.heard);
      count.heard = past.bookmark.heard;
    }
  }

  /** As `Advertiser.advertise`. */
  advertise(changesUpTo: number | undefined, now: number, visit: (destination: Name, p: number) => void): boolean {
    const left = this.advertiser.advertise(changesUpTo, now, visit);
    this.count.told++;
    return left;
  }

  ribHeard(): void {
    this.count.heard++;
  }

  /** Call it while the names of the contact are still held. */
  close(worthKeeping: boolean): void {
    const { nodeId, table, advertiser, store, past, count } = this;
    if (this.agreed && worthKeeping && !this.miscounted)
      store.keep(nodeId, { bookmark: count, heard: table.snapshot(), told: advertiser.snapshots() });
    store.release(past);
  }
}
