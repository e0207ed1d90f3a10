import { type Eid, mayTravel, type NodeId, nodeOf } from '../bundle/eid.js';
import { type BundleId, bundleKey, expiryOf } from '../bundle/info.js';
import { RecentMap } from '../common/recent.js';
import { MINUTE } from '../common/units.js';
import { AckTable } from './acks.js';
import { Requested } from './budget.js';
import type { Decisions } from './decisions.js';
import { type Evidence, evidenceOfAck, evidenceOfHandover } from './evidence.js';
import { type HeldBundle, HeldBundles } from './held.js';
import { Holdings } from './holdings.js';
import type { RouterHost } from './host.js';
import { Names } from './names.js';
import { Neighbor, type NeighborOptions } from './neighbor.js';
import type { RoutingParameters } from './parameters.js';
import type { Rib } from './peer-table.js';
import type { QuotaOptions } from './quota.js';
import { type ImportedRoute, Routes } from './routes.js';
import type { Strategy } from './strategies.js';
import { PredictabilityTable } from './table.js';

const MAX_NODES_REMEMBERED = 10_000;
const PRUNE_INTERVAL = 10 * MINUTE;

export interface RouterOptions {
  /** This node's id, then its alias. */
  nodeIds: readonly [NodeId, ...NodeId[]];
  parameters: RoutingParameters;
  strategy: Strategy;
  quota: QuotaOptions;
  /** Neighbours whose values are believed up to 1. */
  gateways?: readonly NodeId[];
}

/** The routing agent of one node. It does no I/O: time comes in with each call, and effects go out to the host. */
export class Router {
  readonly parameters: RoutingParameters;
  readonly strategy: Strategy;
  readonly table: PredictabilityTable;
  readonly routes: Routes;
  readonly names = new Names();
  readonly bundles = new HeldBundles(this.names);
  readonly holdings: Holdings;
  readonly acks: AckTable;
  readonly neighbors = new Set<Neighbor>();
  /** The decisions that are kept true as bundles leave. A past contact's stay until the host takes them out. */
  readonly decisions = new Set<Decisions>();
  readonly requested = new Requested();
  /** For each node that has had a link, the serial of the last ACK that it has heard from this one. */
  readonly acksHeard = new RecentMap<NodeId, number>(MAX_NODES_REMEMBERED);
  /** The sum of the table's values before the latest RIB was applied, which compares fairly with that RIB's. */
  ownTotal = 0;
  private updatedAt = 0;
  private prunedAt = Number.NEGATIVE_INFINITY;

  constructor(
    readonly options: RouterOptions,
    readonly host: RouterHost,
  ) {
    this.parameters = options.parameters;
    this.strategy = options.strategy;
    this.table = new PredictabilityTable(this.names, options.parameters, host.table);
    this.routes = new Routes(options.nodeIds, this.names, this.table);
    this.holdings = new Holdings(this);
    this.acks = new AckTable(this.names, (key) => host.ackForgotten?.(key));
  }

  /** A contact begins. */
  open(nodeId: NodeId, options: NeighborOptions): Neighbor {
    const neighbor = new Neighbor(this, nodeId, options);
    this.neighbors.add(neighbor);
    this.decisions.add(neighbor.decisions);
    return neighbor;
  }

  close(neighbor: Neighbor): void {
    this.neighbors.delete(neighbor);
    if (!this.host.keepsDecisions) this.decisions.delete(neighbor.decisions);
    neighbor.table.close();
    neighbor.offers.close();
    neighbor.transfers.close();
    neighbor.requests.abandon();
  }

  /**
   * Recalc Dlvy Predictabilities, for a RIB that is complete. `changesOnly` carries the peer's ageing rate if the
   * RIB leaves out what has not changed. A neighbour without a link supplies an empty one.
   */
  exchange(neighbor: Neighbor, rib: Rib, changesOnly: { rate: number } | undefined, now: number): void {
    const { table, names } = this;
    const { nodeId } = neighbor;
    this.prune(now);
    this.ownTotal = table.total(now);
    for (const other of this.neighbors) if (other.met) table.prolong(other.nodeId, now - this.updatedAt, now);
    if (!neighbor.met) table.encounter(nodeId, now);
    this.updatedAt = now;

    neighbor.table.apply(rib, changesOnly, now);
    const pVia = table.entry(nodeId)?.raw ?? 0;
    const ends = [nodeId, ...this.options.nodeIds].map((id) => names.find(id));
    for (const node of neighbor.table.nodes) {
      if (!ends.includes(node)) table.transit(node, nodeId, pVia, neighbor.table.of(node), now);
    }
    if (!neighbor.suspicious && neighbor.table.suspicious && !this.options.gateways?.includes(nodeId)) {
      neighbor.suspicious = true;
      this.host.suspiciousTable?.(nodeId);
    }
    if (neighbor.unlinked) for (const held of this.bundles.all()) this.reviewHandover(held, neighbor, now);
    neighbor.offers.reconsider(!changesOnly || neighbor.offers.repeatDue, now);
    neighbor.offers.repeatDue = false;
  }

  /** A bundle has reached its destination in the zone: by the word of the neighbour `from`, or else here. */
  acknowledge(bundle: BundleId & { destination: Eid }, from: NodeId | undefined, now: number): void {
    if (mayTravel(bundle)) this.delivered(bundle, from, undefined, now);
  }

  /** Ends the zone's part for a bundle that a neighbour without a link has taken, if that proves enough. */
  reviewHandover(held: HeldBundle, neighbor: Neighbor, now: number): void {
    const evidence = evidenceOfHandover(held, neighbor, this.routes);
    if (evidence) this.delivered(held.info, undefined, evidence, now);
  }

  /** Route Import, or with no `route` its removal. Neighbours hear of it in their next round. */
  setRoute(pattern: string, route: ImportedRoute | undefined, now: number): void {
    if (route) this.routes.imported.set(pattern, route);
    else this.routes.imported.delete(pattern);
    for (const neighbor of this.neighbors) {
      if (neighbor.met) neighbor.offers.reconsider(false, now);
      neighbor.wake();
    }
  }

  /** When `handleTimeout` is next due. */
  pollTimeout(): number | undefined {
    const soonest = this.bundles.soonest();
    return soonest && expiryOf(soonest.info);
  }

  handleTimeout(now: number): void {
    this.holdings.expire(now);
    this.prune(now);
  }

  private delivered(
    bundle: BundleId & { destination: Eid },
    from: NodeId | undefined,
    handover: Evidence | undefined,
    now: number,
  ): void {
    const key = bundleKey(bundle);
    const known = this.acks.get(key);
    if (known?.destination === bundle.destination) {
      if (from) known.from = from;
      return;
    }
    if (from && this.routes.isLocal(nodeOf(bundle.destination))) {
      if (!this.bundles.get(key) && !this.host.hasDelivered({ ...bundle, fragment: undefined })) {
        this.host.falseAck?.(key, from);
      }
      return;
    }
    const copies = [this.bundles.get(key), ...this.bundles.fragmentsOf(key)]
      .filter((held) => held !== undefined)
      .filter((held) => held.info.destination === bundle.destination);
    for (const held of copies.filter(({ local }) => !local)) {
      this.holdings.drop(held, 'acknowledged', from ? evidenceOfAck(held.node, from, this.neighbors) : handover);
    }

    const expiresAt = copies[0] ? expiryOf(copies[0].info) : this.presumedExpiry(bundle, from, now);
    if (known || expiresAt <= now) return;
    const ack = this.acks.add(key, { ...bundle, expiresAt, forgetAt: expiresAt + this.parameters.lifetime }, from);
    this.host.ackLearned?.(key, ack);
    for (const neighbor of this.neighbors) if (neighbor.nodeId !== from) neighbor.wake();
  }

  /** An ACK does not carry its bundle's lifetime, so the zone's stands in. With no clock, half of it is taken as spent. */
  private presumedExpiry({ creationTime }: BundleId, from: NodeId | undefined, now: number): number {
    const { lifetime } = this.parameters;
    const time = from && creationTime > 0 ? this.host.dtnTime(now) : undefined;
    return now + lifetime - (time === undefined ? lifetime / 2 : Math.max(0, time - creationTime));
  }

  private prune(now: number): void {
    if (now - this.prunedAt < PRUNE_INTERVAL) return;
    this.prunedAt = now;
    this.table.prune(now);
    this.acks.prune(now);
  }
}
