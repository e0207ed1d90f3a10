import { adaptive } from './adaptive.js';
import type { Strategy, Verdict } from './strategy.js';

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
