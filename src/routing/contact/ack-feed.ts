import type { NodeId } from '../../bundle/eid.js';
import type { AckTable, KnownAck } from '../cargo/acks.js';
import type { Peer } from './peer.js';

/** Determine ACKs: a neighbour is told each ACK once, even across contacts, unless it shows that it has missed one. */
export class AckFeed {
  private told: number;
  private readonly repeats = new Set<KnownAck>();

  constructor(
    private readonly peer: Peer,
    private readonly acks: AckTable,
    /** For each node, the serial of the last ACK that it has heard from this one. */
    private readonly heardBy: Map<NodeId, number>,
  ) {
    this.told = heardBy.get(peer.nodeId) ?? 0;
  }

  get waiting(): boolean {
    return this.told < this.acks.latest || this.repeats.size > 0;
  }

  /** The neighbour has offered a bundle that this ACK covers. */
  repeat(ack: KnownAck): void {
    this.repeats.add(ack);
    this.peer.wake();
  }

  take(limit: number, now: number): KnownAck[] {
    const { acks } = this;
    const batch = new Set([...this.repeats].slice(0, limit));
    for (const ack of batch) this.repeats.delete(ack);
    while (batch.size < limit && this.told < acks.latest) {
      const fresh = acks.since(this.told, limit - batch.size);
      this.told = fresh.at(-1)?.serial ?? acks.latest;
      for (const ack of fresh) if (ack.expiresAt > now && ack.from !== this.peer.nodeId) batch.add(ack);
    }
    return [...batch];
  }

  /** The neighbour has answered the offer that carried the last batch. */
  heard(): void {
    this.heardBy.set(this.peer.nodeId, this.told);
  }
}
