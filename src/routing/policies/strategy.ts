import type { RoutingParameters } from '../parameters.js';

/** What a strategy knows when node A considers giving node B a bundle for D. */
export interface Candidate {
  /** P(A,D). */
  own: number;
  /** P(B,D). */
  peer: number;
  /** The sum of A's predictabilities for all destinations: how well connected it is. */
  ownTotal: number;
  /** The same for B. */
  peerTotal: number;
  /** NF, counting offers that are still open with other neighbours. */
  forwards: number;
  /** About how many of A's neighbours have had the bundle, by what they took, declined or offered. At least `forwards`. */
  copies: number;
  /** P_max: the highest P(B,D) at any forward so far. */
  bestP: number;
  /** Hops made by this copy. */
  hops: number;
  /** The bundle's size in bytes. */
  size: number;
  /** The share of the bundle's lifetime that has passed. */
  age: number;
}

export interface Verdict {
  offer: boolean;
  /** The rule that decided, as `prophet why` shows it. Use a few fixed texts. */
  rule: string;
}

/** A forwarding strategy (RFC 6693 section 3.6). A bundle is always offered to its destination, and first. */
export interface Strategy {
  readonly name: string;
  decide(candidate: Candidate, parameters: RoutingParameters): Verdict;
  /** Higher goes first. Without it, and on ties, bundles go in the order of their arrival. */
  priority?(candidate: Candidate): number;
}
