import assert from 'node:assert/strict';
import { seededRandom } from '../common/random.js';
import { type Candidate, RFC_PARAMETERS, type Strategy } from '../routing/index.js';
import type { ContractCase } from './case.js';

/** `why` keeps this many different rules for each neighbour, the router's own among them. */
const MAX_RULES = 200;

/** Frozen, so that a strategy which changes its input throws. Values of exactly 0 and 1 are among them. */
function candidates(): Candidate[] {
  const random = seededRandom(6693);
  const share = (): number => Math.min(1, Math.max(0, random() * 1.4 - 0.2));
  const count = (): number => Math.floor(random() ** 3 * 20);
  return Array.from({ length: 2000 }, () => {
    const values = { own: share(), peer: share(), bestP: share(), ownTotal: count(), peerTotal: count() };
    const forwards = count();
    const bundle = { forwards, copies: forwards + count(), hops: count(), size: 1 + count() ** 6, age: share() };
    return Object.freeze({ ...values, ...bundle });
  });
}

const parameters = Object.freeze({ ...RFC_PARAMETERS });

export const strategyContract: ContractCase<Strategy>[] = [
  {
    name: 'gives a verdict on any candidate, by one of a few named rules',
    async run(strategy) {
      const verdicts = candidates().map((candidate) => strategy.decide(candidate, parameters));
      for (const { offer, rule } of verdicts) assert.ok(typeof offer === 'boolean' && rule.length > 0);
      assert.ok(new Set(verdicts.map(({ rule }) => rule)).size <= MAX_RULES, 'rules must be fixed texts');
    },
  },
  {
    name: 'decides by the candidate alone, whatever it was asked before',
    async run(strategy) {
      const decide = (candidate: Candidate): unknown => [
        { ...strategy.decide(candidate, parameters) },
        strategy.priority?.(candidate),
      ];
      assert.deepEqual(candidates().reverse().map(decide).reverse(), candidates().map(decide));
    },
  },
  {
    name: 'gives finite priorities',
    async run(strategy) {
      for (const candidate of candidates()) assert.ok(Number.isFinite(strategy.priority?.(candidate) ?? 0));
    },
  },
];
