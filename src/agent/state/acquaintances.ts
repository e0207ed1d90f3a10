import type { NodeId } from '../../bundle/eid.js';
import type { Clock } from '../../common/clock.js';
import { RecentMap } from '../../common/recent.js';
import { DAY, HOUR } from '../../common/units.js';
import type { Records, Store } from '../../store/types.js';

const MAX_NODES = 4096;
/** Enough for a batch of cloned cards to come round again. */
const MAX_RUNS = 16;
/** How long a shared id is reported after the last sign of it. */
const CLONES_SHOWN = DAY;

/** What this node knows of others beyond any one contact: that they speak PRoPHET, and that two of them share an id. */
export class Acquaintances {
  private readonly clock: Clock;
  private readonly records: Records<number>;
  /** When each node last named itself in a Hello, to the hour. */
  private readonly hellos = new RecentMap<NodeId, number>(MAX_NODES, (node) => this.records.delete(node));
  /** The runs that have linked under each id, the latest last. */
  private readonly runs = new RecentMap<NodeId, number[]>(MAX_NODES);
  private readonly clones = new RecentMap<NodeId, number>(16);
  private closedZone: { host: string; at: number } | undefined;

  constructor(store: Store) {
    this.clock = store.clock;
    this.records = store.records('hellos');
  }

  async load(): Promise<void> {
    for (const [node, at] of (await this.records.load()).sort(([, a], [, b]) => a - b)) this.hellos.set(node, at);
  }

  heardHello(node: NodeId): void {
    if (this.sinceHello(node) < HOUR) return;
    this.hellos.set(node, this.clock.now());
    this.records.put(node, this.clock.now());
  }

  /** Infinite for a node that has never sent one. */
  sinceHello(node: NodeId): number {
    return this.clock.now() - (this.hellos.get(node) ?? Number.NEGATIVE_INFINITY);
  }

  /** A run that has given way to another never comes back, unless the two are on different machines. */
  sawRun(node: NodeId, run: number): void {
    const earlier = this.runs.get(node) ?? [];
    if (earlier.at(-1) === run) return;
    if (earlier.includes(run)) this.sawClone(node);
    this.runs.set(node, [...earlier.filter((other) => other !== run), run].slice(-MAX_RUNS));
  }

  sawClone(node: NodeId): void {
    this.clones.set(node, this.clock.now());
  }

  sawClosedZone(host: string): void {
    this.closedZone = { host, at: this.clock.now() };
  }

  /** The address of a node that has lately asked this one for a certificate. */
  get closedNeighbor(): string | undefined {
    const { host, at = 0 } = this.closedZone ?? {};
    return this.clock.now() - at < HOUR ? host : undefined;
  }

  /** The ids that more than one machine has lately used. */
  get shared(): NodeId[] {
    return [...this.clones].filter(([, at]) => this.clock.now() - at < CLONES_SHOWN).map(([node]) => node);
  }
}
