import type { NodeId } from '../../bundle/eid.js';
import type { Name, NamePool } from '../name-pool.js';
import { ENTRY_BYTES, type Routes } from './routes.js';
import type { Snapshot } from './snapshot.js';

/** A value is sent again once it is this far, as a share of itself, from what the peer will have worked out. */
const TOLERANCE = 0.02;
/**
 * A value learned from this very peer is below the peer's own, so it decides nothing there. It also creeps up all
 * through a contact, which would otherwise put the whole table in every round.
 */
const TOLERANCE_OF_ECHO = 0.5;
/** One step of the wire's 16 bits. */
const STEP = 1 / 0xffff;

const bytesOf = ({ text }: Name): number => ENTRY_BYTES + text.length;

function worthSending(p: number, believed: number, echo: boolean): boolean {
  const error = Math.abs(p - believed);
  return echo ? believed > 0 && error > TOLERANCE_OF_ECHO * p : error > TOLERANCE * p + STEP;
}

/** What a neighbour has been told, by the slot of the name, each value scaled to `at`. */
interface Told {
  values: Float32Array;
  at: number;
}

/** Chooses the RIB entries for one neighbour. */
export class Advertiser {
  private told: Told | undefined;
  private toldBeforeLast: Told | undefined;

  constructor(
    private readonly names: NamePool,
    private readonly routes: Routes,
    private readonly peer: NodeId,
    private readonly rate: number,
  ) {}

  /** Goes on from what the neighbour was told in an earlier contact. */
  resume({ names, values, at }: Snapshot): void {
    this.told = { values: new Float32Array(this.names.slots), at };
    for (const [i, { slot }] of names.entries()) this.told.values[slot] = values[i] as number;
  }

  /** What the neighbour knows if the last RIB has reached it, and if it has not. */
  snapshots(): [Snapshot, Snapshot] {
    const snapshot = ({ values, at }: Told = { values: new Float32Array(0), at: 0 }): Snapshot => {
      const slots = [...values.keys()].filter((slot) => values[slot] !== 0);
      return {
        names: slots.map((slot) => this.names.at(slot)),
        values: slots.map((slot) => values[slot] as number),
        at,
      };
    };
    return [snapshot(this.told), snapshot(this.toldBeforeLast)];
  }

  /**
   * Visits every entry. With `changesUpTo`, for a peer that ages what it was told, it visits those that have changed
   * most, up to about that many bytes, and returns whether any are left. A lost one is 0. The visitor must hold each
   * name until the contact ends, as the link's dictionary does.
   */
  advertise(changesUpTo: number | undefined, now: number, visit: (destination: Name, p: number) => void): boolean {
    const before = changesUpTo === undefined ? undefined : this.told;
    const told = new Float32Array(this.names.slots + this.routes.ownCount);
    let room = changesUpTo ?? Number.POSITIVE_INFINITY;
    const cutOff = this.routes.advertisedBytes > room ? this.cutOff(before, room, now) : undefined;
    room -= cutOff?.bytesAbove ?? 0;
    let left = false;
    this.compare(before, now, (name, p, believed, due) => {
      const error = Math.abs(p - believed);
      const send = due && (!cutOff || error > cutOff.error || (error === cutOff.error && room > 0));
      if (send && error === cutOff?.error) room -= bytesOf(name);
      if (send) visit(name, p);
      left ||= due && !send;
      told[name.slot] = send ? p : believed;
    });
    for (let slot = 0; before && slot < before.values.length; slot++) {
      if (before.values[slot] !== 0 && told[slot] === 0) visit(this.names.at(slot), 0);
    }
    this.toldBeforeLast = this.told;
    this.told = { values: told, at: now };
    return left;
  }

  /** Visits each entry, with the value that the neighbour believes and whether it should be told a new one. */
  private compare(
    before: Told | undefined,
    now: number,
    visit: (name: Name, p: number, believed: number, due: boolean) => void,
  ): void {
    const ageing = before ? Math.exp(-this.rate * (now - before.at)) : 0;
    const peer = this.names.find(this.peer);
    this.routes.each(now, (name, p, via) => {
      if (name === peer) return;
      const believed = before && name.slot < before.values.length ? (before.values[name.slot] as number) * ageing : 0;
      visit(name, p, believed, !before || worthSending(p, believed, via === this.peer));
    });
  }

  /** The error of the entry with which `room` runs out, and the bytes of those with a greater one. */
  private cutOff(
    before: Told | undefined,
    room: number,
    now: number,
  ): { error: number; bytesAbove: number } | undefined {
    const bytesByError = new Map<number, number>();
    this.compare(before, now, (name, p, believed, due) => {
      const error = Math.abs(p - believed);
      if (due) bytesByError.set(error, (bytesByError.get(error) ?? 0) + bytesOf(name));
    });
    let bytesAbove = 0;
    for (const [error, bytes] of [...bytesByError].sort(([a], [b]) => b - a)) {
      if (bytesAbove + bytes >= room) return { error, bytesAbove };
      bytesAbove += bytes;
    }
    return undefined;
  }
}
