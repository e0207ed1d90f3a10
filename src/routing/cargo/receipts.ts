import { type Eid, mayTravel, type NodeId, nodeOf } from '../../bundle/eid.js';
import { type BundleId, bundleKey, expiryOf } from '../../bundle/info.js';
import type { Routes } from '../beliefs/routes.js';
import type { RouterHost } from '../host.js';
import { holderBit } from '../policies/copy-count.js';
import type { AckTable } from './acks.js';
import type { Cargo } from './cargo.js';
import { type Evidence, evidenceOfAck, evidenceOfHandover, type Witness } from './evidence.js';
import type { HeldBundle } from './held-bundle.js';
import type { Inventory } from './inventory.js';

type Addressed = BundleId & { destination: Eid };

interface ReceiptParts {
  acks: AckTable;
  bundles: Inventory;
  cargo: Pick<Cargo, 'drop'>;
  routes: Routes;
  /** The usual lifetime of a bundle in the zone. */
  lifetime: number;
  host: Pick<RouterHost, 'hasDelivered' | 'dtnTime' | 'falseAck' | 'ackLearned'>;
  /** There is a new ACK for every neighbour but the one that it came from. */
  spread(from: NodeId | undefined): void;
}

/** The end of a bundle's way: word of its delivery takes its copies away, and becomes an ACK for the neighbours. */
export class Receipts {
  constructor(private readonly parts: ReceiptParts) {}

  /** Only this node can say that a bundle for it has arrived: an ACK from elsewhere may be false. */
  hasArrived(id: BundleId): boolean {
    return this.parts.host.hasDelivered(id);
  }

  /** A bundle for this node is whole and on disk. */
  arrived(bundle: Addressed, now: number): void {
    if (mayTravel(bundle)) this.delivered(bundle, undefined, undefined, now);
  }

  /** A neighbour has brought an ACK. */
  heard(bundle: Addressed, from: Witness, now: number): void {
    if (mayTravel(bundle)) this.delivered(bundle, from, undefined, now);
  }

  /** Ends the zone's part for a bundle that a neighbour without a link has taken, if that proves enough. */
  reviewHandover(held: HeldBundle, to: Witness, now: number): void {
    const evidence = evidenceOfHandover(held, to, this.parts.routes);
    if (evidence) this.delivered(held.info, undefined, evidence, now);
  }

  private delivered(
    bundle: Addressed,
    witness: Witness | undefined,
    handover: Evidence | undefined,
    now: number,
  ): void {
    const { acks, bundles, cargo, routes, lifetime, host, spread } = this.parts;
    const from = witness?.nodeId;
    const key = bundleKey(bundle);
    const known = acks.get(key);
    if (known?.destination === bundle.destination) {
      if (from) acks.heardAgain(key, from);
      return;
    }
    if (from && routes.served.includes(nodeOf(bundle.destination))) return;
    if (from && routes.isLocal(nodeOf(bundle.destination))) {
      if (!bundles.get(key) && !host.hasDelivered({ ...bundle, fragment: undefined })) host.falseAck?.(key, from);
      return;
    }
    const copies = [bundles.get(key), ...bundles.fragments.of(key)]
      .filter((held) => held !== undefined)
      .filter((held) => held.info.destination === bundle.destination);
    for (const held of copies) {
      if (!held.local) cargo.drop(held, 'acknowledged', witness ? evidenceOfAck(held.node, witness) : handover);
    }

    const expiresAt = copies[0] ? expiryOf(copies[0].info) : this.presumedExpiry(bundle, from, now);
    if (known || expiresAt <= now) return;
    const holders = copies.reduce(
      (bits, { holders, info }) => bits | holders | (info.from ? holderBit(info.from) : 0),
      0,
    );
    const ack = acks.add(key, { ...bundle, expiresAt, forgetAt: expiresAt + lifetime }, from, holders);
    host.ackLearned?.(key, ack);
    spread(from);
  }

  /** An ACK does not carry its bundle's lifetime, so the zone's stands in. With no clock, half of it is taken as spent. */
  private presumedExpiry({ creationTime }: BundleId, from: NodeId | undefined, now: number): number {
    const { lifetime, host } = this.parts;
    const time = from && creationTime > 0 ? host.dtnTime(now) : undefined;
    return now + lifetime - (time === undefined ? lifetime / 2 : Math.max(0, time - creationTime));
  }
}
