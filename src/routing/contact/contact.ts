import type { NodeId } from '../../bundle/eid.js';
import type { BundleId } from '../../bundle/info.js';
import type { Advertiser } from '../beliefs/advertiser.js';
import type { Ageing, PeerTable, Rib } from '../beliefs/peer-table.js';
import type { Ack } from '../cargo/acks.js';
import type { Offered } from '../cargo/held-bundle.js';
import type { Receipts } from '../cargo/receipts.js';
import type { Name } from '../name-pool.js';
import type { Neighbor } from '../neighbor.js';
import type { AckFeed } from './ack-feed.js';
import type { Decisions } from './decisions.js';
import type { Offers } from './offers.js';
import type { Peer, PeerTerms } from './peer.js';
import type { Requests } from './requests.js';
import type { Piece, Transfer, TransferEnd, Transfers } from './transfers.js';

/** The parts of one contact. */
export interface ContactParts {
  peer: Peer;
  advertiser: Advertiser;
  offers: Offers;
  transfers: Transfers;
  requests: Requests;
  acks: AckFeed;
}

/** What a contact asks of the node as a whole. */
export interface ContactHost {
  receipts: Pick<Receipts, 'heard'>;
  /** Applies a RIB to this node's beliefs, and returns whether the neighbour's table now looks suspicious. */
  learn(peer: Peer, rib: Rib, changesOnly: Ageing | undefined, suspected: boolean, now: number): boolean;
  closed(): void;
  forgotten(): void;
}

/** Hands each event of a contact to the part that deals with it. `Neighbor` explains them. */
export class Contact implements Neighbor {
  readonly nodeId: NodeId;
  readonly table: PeerTable;
  readonly decisions: Decisions;
  private suspected = false;
  private repeatDue = false;

  constructor(
    private readonly parts: Readonly<ContactParts>,
    private readonly host: ContactHost,
  ) {
    ({ nodeId: this.nodeId, table: this.table, decisions: this.decisions } = parts.peer);
  }

  get met(): boolean {
    return this.table.supplied;
  }

  get suspicious(): boolean {
    return this.suspected;
  }

  get hasAcks(): boolean {
    return this.parts.acks.waiting;
  }

  get hasOffers(): boolean {
    return this.parts.offers.waiting;
  }

  get hasUrgentOffers(): boolean {
    return this.parts.offers.urgent;
  }

  get hasTransfers(): boolean {
    return this.parts.transfers.waiting > 0;
  }

  get sending(): boolean {
    return this.parts.transfers.busy;
  }

  get awaiting(): boolean {
    return !this.parts.requests.done;
  }

  get hasRetry(): boolean {
    return this.parts.requests.retryDue;
  }

  answersTo(node: NodeId): boolean {
    return this.parts.peer.answersTo(node);
  }

  putOff(key: string): Offered | undefined {
    return this.parts.requests.putOff(key);
  }

  handleTerms(terms: PeerTerms): void {
    this.parts.peer.setTerms(terms);
  }

  handleWishForOffers(): void {
    this.repeatDue = true;
  }

  handleRib(rib: Rib, changesOnly: Ageing | undefined, now: number): void {
    this.suspected = this.host.learn(this.parts.peer, rib, changesOnly, this.suspected, now);
    this.parts.offers.reconsider(!changesOnly || this.repeatDue, now);
    this.repeatDue = false;
  }

  pollRib(changesOnly: boolean, now: number, visit: (destination: Name, p: number) => void): void {
    this.parts.advertiser.advertise(changesOnly, now, visit);
  }

  pollAcks(limit: number, now: number): Ack[] {
    return this.parts.acks.take(limit, now);
  }

  pollOffer(now: number): Piece[] | undefined {
    const held = this.parts.offers.next(now);
    return held && this.parts.transfers.offer(held);
  }

  handleRequest(id: BundleId): void {
    this.parts.transfers.request(id);
  }

  handleAnswer(): void {
    this.parts.transfers.answered();
    this.parts.acks.heard();
  }

  pollTransfer(): Transfer | undefined {
    return this.parts.transfers.next();
  }

  handleTransferEnd(transfer: Transfer, end: TransferEnd, now: number): void {
    this.parts.transfers.finish(transfer, end, now);
  }

  handleSessionChange(now: number): void {
    if (this.met) this.parts.offers.reconsider(false, now);
  }

  handleAck(bundle: Offered, now: number): void {
    this.host.receipts.heard(bundle, this.parts.peer, now);
  }

  handleOffers(offers: readonly Offered[], now: number): Offered[] {
    return this.parts.requests.select(offers, now);
  }

  pollArrivals(): boolean {
    return this.parts.requests.takeProgress();
  }

  abandonRequests(): void {
    this.parts.requests.abandon();
  }

  handleRound(): void {
    this.parts.requests.scheduleRetry();
  }

  pollRetry(now: number): Offered[] {
    return this.parts.requests.retry(now);
  }

  pollWishForOffers(now: number): boolean {
    return this.parts.requests.takeWishForOffers(this.sending, now);
  }

  close(): void {
    this.host.closed();
    this.table.close();
    this.parts.offers.close();
    this.parts.transfers.close();
    this.parts.requests.abandon();
  }

  forget(): void {
    this.host.forgotten();
  }
}
