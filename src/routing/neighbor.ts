import type { NodeId } from '../bundle/eid.js';
import { AckFeed } from './ack-feed.js';
import { Advertiser } from './advertiser.js';
import { Decisions, type Outcome } from './decisions.js';
import type { HeldBundle } from './held.js';
import { Offers } from './offers.js';
import { PeerTable } from './peer-table.js';
import { Requests } from './requests.js';
import type { Router } from './router.js';
import { holderBit } from './spread.js';
import { Transfers } from './transfers.js';

const UNDER_WAY_OR_SENT: ReadonlySet<Outcome> = new Set(['requested', 'sending', 'sent']);

/** A neighbour that has a convergence-layer session and no PRoPHET link. */
export interface Unlinked {
  /** Whether there is evidence that it does not speak PRoPHET at all. */
  isPlain(): boolean;
  /** The largest bundle that it takes. */
  transferMru(): number;
}

export interface NeighborOptions {
  unlinked?: Unlinked | undefined;
  /** Says that there is something new to offer, request or send. It must not call back into the router. */
  wake(): void;
}

/** The routing state of one contact. */
export class Neighbor {
  readonly unlinked: Unlinked | undefined;
  readonly wake: () => void;
  readonly table: PeerTable;
  readonly advertiser: Advertiser;
  readonly decisions: Decisions;
  readonly offers: Offers;
  readonly transfers: Transfers;
  readonly requests: Requests;
  readonly acks: AckFeed;
  /** Stands for it among the holders of a bundle. */
  readonly bit: number;
  /** The number of evictions before the contact began. */
  readonly evictionsBefore: number;
  /** Whether its table has looked like a black hole's. */
  suspicious = false;
  /** Its second id, in the other scheme. */
  alias: NodeId | undefined;
  /** False if the alias is only inferred from its table, where a route looks the same. */
  aliasIsStated = false;
  /** Whether it can be asked to make its offers again. If not, only a new contact brings them. */
  offersAgain = false;

  constructor(
    router: Router,
    readonly nodeId: NodeId,
    options: NeighborOptions,
  ) {
    this.unlinked = options.unlinked;
    this.evictionsBefore = router.holdings.evictions;
    this.bit = holderBit(nodeId);
    this.wake = options.wake;
    this.table = new PeerTable(
      router.names,
      router.options.gateways?.includes(nodeId) ? 1 : 1 - router.parameters.delta,
    );
    this.advertiser = new Advertiser(router.names, router.routes, nodeId, router.table.rate);
    this.decisions = new Decisions(router.bundles);
    this.offers = new Offers(router, this);
    this.transfers = new Transfers(router, this);
    this.requests = new Requests(router, this);
    this.acks = new AckFeed(router, this);
  }

  /** Whether the contact has counted as an encounter, which it does at the first RIB. */
  get met(): boolean {
    return this.table.at !== undefined;
  }

  answersTo(node: NodeId): boolean {
    return node === this.nodeId || node === this.alias;
  }

  /** The neighbour has shown that it holds this bundle, so there is no need to offer it. */
  has(held: HeldBundle): void {
    if (!UNDER_WAY_OR_SENT.has(this.decisions.outcome(held))) this.decisions.advance(held, 'peer-has-it');
  }
}
