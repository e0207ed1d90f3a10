import { CHANCE, spreadOf, worthOfCopy } from './copy-count.js';
import type { Candidate, Strategy, Verdict } from './strategy.js';

/** Sets how many copies are made: delivery and overhead both rise with it. */
const GENEROSITY = 37;
/** How strongly a good carrier, once found, holds further copies back. */
const WEIGHT_OF_BEST = 8;
/** A peer with an empty table must not draw the whole store. */
const MAX_RARITY = 2;
/** Where the link is too slow for everything, a large bundle would otherwise wait behind new small ones until it expired. */
const WEIGHT_OF_AGE = 2;

const FIRST_COPY: Verdict = { offer: true, rule: 'head start: no other copy is known' };
const FEW_COPIES: Verdict = { offer: true, rule: 'head start: few copies are known' };
const HIGHER: Verdict = { offer: true, rule: 'P(peer) > P(own)' };
const NOT_HIGHER: Verdict = { offer: false, rule: 'P(peer) <= P(own), and the head start is over' };
const ENOUGH_COPIES: Verdict = { offer: false, rule: 'P(peer) > P(own), but too little for the copies already made' };

/** How many carriers a bundle may have before a copy on this peer is not worth a transfer. */
function allowance({ own, peer, ownTotal, peerTotal, bestP }: Candidate): number {
  const promise = (peer + CHANCE) ** 2 / (own + CHANCE);
  // A peer that meets everyone has high values for everyone, and gets copies from all sides.
  const rarity = Math.min(MAX_RARITY, (1 + ownTotal) / (1 + peerTotal));
  return (GENEROSITY * promise * rarity) / (1 + WEIGHT_OF_BEST * bestP);
}

/** The further a bundle has spread, the more a peer must promise to be given a copy. */
export const adaptive: Strategy = {
  name: 'adaptive',
  decide(candidate) {
    const spread = spreadOf(candidate.copies, candidate.hops);
    const worthIt = 1 + spread < allowance(candidate);
    if (worthIt && candidate.peer > candidate.own) return HIGHER;
    // Neighbours also decline for want of room, which must not strand the only copy at its source.
    if (spread < 1 || candidate.hops + candidate.forwards === 0) return FIRST_COPY;
    if (worthIt) return FEW_COPIES;
    return candidate.peer > candidate.own ? ENOUGH_COPIES : NOT_HIGHER;
  },
  priority: ({ peer, copies, hops, size, age }) =>
    worthOfCopy(peer, spreadOf(copies, hops), size) * (1 + WEIGHT_OF_AGE * age),
};
