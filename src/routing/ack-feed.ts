import type { KnownAck } from './acks.js';
import type { Neighbor } from './neighbor.js';
import type { Router } from './router.js';

/** Determine ACKs: a neighbour is told each ACK once, even across contacts, unless it shows that it has missed one. */
export class AckFeed {
  private told: number;
  private readonly repeats = new Set<KnownAck>();

  constructor(
    private readonly router: Router,
    private readonly neighbor: Neighbor,
  ) {
    this.told = router.acksHeard.get(neighbor.nodeId) ?? 0;
  }

  get waiting(): boolean {
    return this.told < this.router.acks.latest || this.repeats.size > 0;
  }

  /** The neighbour has offered a bundle that this ACK covers. */
  repeat(ack: KnownAck): void {
    this.repeats.add(ack);
    this.neighbor.wake();
  }

  take(limit: number, now: number): KnownAck[] {
    const { acks } = this.router;
    const batch = new Set([...this.repeats].slice(0, limit));
    for (const ack of batch) this.repeats.delete(ack);
    while (batch.size < limit && this.told < acks.latest) {
      const fresh = acks.since(this.told, limit - batch.size);
      this.told = fresh.at(-1)?.serial ?? acks.latest;
      for (const ack of fresh) if (ack.expiresAt > now && ack.from !== this.neighbor.nodeId) batch.add(ack);
    }
    return [...batch];
  }

  /** The neighbour has answered the offer that carried the last batch. */
  heard(): void {
    this.router.acksHeard.set(this.neighbor.nodeId, this.told);
  }
}
