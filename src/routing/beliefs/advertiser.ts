import type { NodeId } from '../../bundle/eid.js';
import type { Name, NamePool } from '../name-pool.js';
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
  /** What the peer was told, by the slot of the name, each value scaled to `at`. */
  private told: Float32Array | undefined;
  private at = 0;

  constructor(
    private readonly names: NamePool,
    private readonly routes: Routes,
    private readonly peer: NodeId,
    private readonly rate: number,
  ) {}

  /**
   * Visits every entry, or for a peer that ages what it was told, those that have changed. A lost one is 0. The
   * visitor must hold each name until the contact ends, as the link's dictionary does.
   */
  advertise(changesOnly: boolean, now: number, visit: (destination: Name, p: number) => void): void {
    const before = changesOnly ? this.told : undefined;
    const ageing = Math.exp(-this.rate * (now - this.at));
    const peer = this.names.find(this.peer);
    const told = new Float32Array(this.names.slots + this.routes.ownCount);
    this.routes.each(now, (name, p, via) => {
      if (name === peer) return;
      const believed = before && name.slot < before.length ? (before[name.slot] as number) * ageing : 0;
      const send = !before || worthSending(p, believed, via === this.peer);
      if (send) visit(name, p);
      told[name.slot] = send ? p : believed;
    });
    for (let slot = 0; before && slot < before.length; slot++) {
      if (before[slot] !== 0 && told[slot] === 0) visit(this.names.at(slot), 0);
    }
    this.told = told;
    this.at = now;
  }
}
