import type { NodeId } from '../bundle/eid.js';
import type { Routes } from './routes.js';

/** A value is sent again once it is this far, as a share of itself, from what the peer will have worked out. */
const TOLERANCE = 0.02;
/**
 * A value learned from this very peer is below the peer's own, so it decides nothing there. It also creeps up all
 * through a contact, which would otherwise put the whole table in every round.
 */
const TOLERANCE_OF_ECHO = 0.5;
/** One step of the wire's 16 bits. */
const STEP = 1 / 0xffff;

function worthSending(p: number, believed: number, echo: boolean): boolean {
  const error = Math.abs(p - believed);
  return echo ? believed > 0 && error > TOLERANCE_OF_ECHO * p : error > TOLERANCE * p + STEP;
}

/** Chooses the RIB entries for one neighbour. */
export class Advertiser {
  /** What the peer was told, each value scaled to `at`. */
  private told = new Map<string, number>();
  private at = 0;
  private started = false;

  constructor(
    private readonly routes: Routes,
    private readonly peer: NodeId,
    private readonly rate: number,
  ) {}

  /** Visits every entry, or for a peer that ages what it was told, those that have changed. A lost one is 0. */
  advertise(changesOnly: boolean, now: number, visit: (destination: string, p: number) => void): void {
    const before = this.told;
    const ageing = Math.exp(-this.rate * (now - this.at));
    const everything = !changesOnly || !this.started;
    this.started = true;
    this.told = new Map();
    this.at = now;
    this.routes.each(now, (destination, p, via) => {
      if (destination === this.peer) return;
      const believed = everything ? 0 : (before.get(destination) ?? 0) * ageing;
      if (everything || worthSending(p, believed, via === this.peer)) {
        visit(destination, p);
        this.told.set(destination, p);
      } else if (believed > 0) {
        this.told.set(destination, believed);
      }
    });
    if (changesOnly) for (const destination of before.keys()) if (!this.told.has(destination)) visit(destination, 0);
  }
}
