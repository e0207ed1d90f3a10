import { adaptive } from './adaptive.js';
import type { RoutingParameters } from './parameters.js';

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

const HIGHER: Verdict = { offer: true, rule: 'P(peer) > P(own)' };
const NOT_HIGHER: Verdict = { offer: false, rule: 'P(peer) <= P(own)' };
const ABOVE_THRESHOLD: Verdict = { offer: true, rule: 'P(peer) > FORW_thres' };
const FORWARDS_SPENT: Verdict = { offer: false, rule: 'NF >= NF_max' };
const NOT_BEST: Verdict = { offer: false, rule: 'P(peer) <= P_max' };
const ALWAYS: Verdict = { offer: true, rule: 'every bundle is offered' };
const NEVER: Verdict = { offer: false, rule: 'only the destination is offered a bundle' };

type Rule = Strategy['decide'];

const grtr: Rule = ({ own, peer }) => (peer > own ? HIGHER : NOT_HIGHER);
const gthr: Rule = (c, p) => (c.peer <= c.own && c.peer > p.forwardThreshold ? ABOVE_THRESHOLD : grtr(c, p));
const grtrPlus: Rule = (c, p) => (c.peer > c.own && c.peer <= c.bestP ? NOT_BEST : grtr(c, p));

function limited(rule: Rule): Rule {
  return (candidate, parameters) => {
    const verdict = rule(candidate, parameters);
    return verdict.offer && candidate.forwards >= parameters.maxForwards ? FORWARDS_SPENT : verdict;
  };
}

export const STRATEGIES = {
  grtr: { name: 'grtr', decide: grtr },
  gtmx: { name: 'gtmx', decide: limited(grtr) },
  gthr: { name: 'gthr', decide: gthr },
  'grtr+': { name: 'grtr+', decide: grtrPlus },
  'gtmx+': { name: 'gtmx+', decide: limited(grtrPlus) },
  grtrsort: { name: 'grtrsort', decide: grtr, priority: ({ own, peer }) => peer - own },
  grtrmax: { name: 'grtrmax', decide: grtr, priority: ({ peer }) => peer },
  direct: { name: 'direct', decide: () => NEVER },
  adaptive,
  epidemic: { name: 'epidemic', decide: () => ALWAYS },
} satisfies Record<string, Strategy>;

export type StrategyName = keyof typeof STRATEGIES;
export const STRATEGY_NAMES = Object.keys(STRATEGIES) as StrategyName[];
