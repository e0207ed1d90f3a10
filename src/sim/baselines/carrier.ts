import type { Trail } from '../fates.js';

/** One node's copy of a message. */
export interface Copy {
  /** The message's index. */
  message: number;
  to: number;
  payload: number;
  /** In a store. */
  size: number;
  expiresAt: number;
  hops: number;
  /** A random number, which settles ties. */
  lot: number;
  trail: Trail;
}

export const firstByLot = (copies: Copy[]): Copy | undefined =>
  copies.length > 0 ? copies.reduce((first, copy) => (copy.lot < first.lot ? copy : first)) : undefined;

/** A node of a baseline: a store, and no more. Its copies are in the order of their arrival. */
export class Carrier {
  readonly copies = new Map<number, Copy>();
  readonly delivered = new Set<number>();
  /** The messages that it is sending, which stay in its store, and those that it is being sent. */
  readonly moving = new Set<number>();
  /** With the room that is set aside for what is on its way. */
  used = 0;
  transfers = 0;

  constructor(
    readonly index: number,
    readonly capacity: number,
  ) {}

  knows(message: number): boolean {
    return this.copies.has(message) || this.delivered.has(message) || this.moving.has(message);
  }

  remove(message: number): void {
    this.used -= this.copies.get(message)?.size ?? 0;
    this.copies.delete(message);
  }
}

/** What tells one baseline from another. Messages for the neighbour itself go first under all of them. */
export interface Baseline {
  met?(a: Carrier, b: Carrier): void;
  /** `bytes` crossed in the contact, counting both ways. */
  parted?(a: Carrier, b: Carrier, bytes: number): void;
  /** The copy to give next to a neighbour that is not its destination, from those that it lacks. */
  choose(from: Carrier, to: Carrier, lacking: Copy[]): Copy | undefined;
  /** The copy to drop, from those that may be. */
  victim(node: Carrier, droppable: Copy[]): Copy | undefined;
  created?(node: Carrier, copy: Copy): void;
  relayed?(from: Carrier, to: Carrier, copy: Copy): void;
  delivered?(from: Carrier, to: Carrier, copy: Copy): void;
}
