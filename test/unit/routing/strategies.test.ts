import { describe, expect, test } from 'vitest';
import { strategyContract } from '../../../src/contracts/strategy.js';
import { decayRate, RFC_PARAMETERS } from '../../../src/routing/parameters.js';
import { profile } from '../../../src/routing/policies/profiles.js';
import { STRATEGIES, STRATEGY_NAMES } from '../../../src/routing/policies/strategies.js';

describe.each(STRATEGY_NAMES)('%s', (name) => {
  for (const check of strategyContract) test(check.name, () => check.run(STRATEGIES[name]));
});

test.each([
  ['names no rule', { decide: () => ({ offer: true, rule: '' }) }],
  ['puts values in its rules', { decide: ({ own }) => ({ offer: true, rule: `${own}` }) }],
  ['decides by chance', { decide: () => ({ offer: Math.random() < 0.5, rule: 'luck' }) }],
  ['divides by zero', { priority: ({ own }) => 1 / own }],
])('the contract fails a strategy that %s', async (_, fault) => {
  const faulty = { ...STRATEGIES.grtr, ...fault };
  await expect(Promise.all(strategyContract.map((check) => check.run(faulty)))).rejects.toThrow();
});

describe('adaptive', () => {
  const { adaptive } = STRATEGIES;
  const USUAL = { own: 0.3, peer: 0.3, ownTotal: 5, peerTotal: 5, forwards: 0, copies: 0, bestP: 0, hops: 1 };
  const candidate = (more) => ({ ...USUAL, size: 1000, age: 0, ...more });
  const decide = (more) => adaptive.decide(candidate(more), RFC_PARAMETERS);
  /** The number of known copies at which it stops offering. */
  const limit = (more) => Array.from({ length: 1000 }, (_, copies) => decide({ ...more, copies }).offer).indexOf(false);

  test.each([
    [{ own: 0.99, peer: 0, peerTotal: 1000 }, true, 'head start: no other copy is known'],
    [{ copies: 20, hops: 0 }, true, 'head start: no other copy is known'],
    [{ copies: 2 }, true, 'head start: few copies are known'],
    [{ copies: 20 }, false, 'P(peer) <= P(own), and the head start is over'],
    [{ copies: 20, peer: 0.6 }, true, 'P(peer) > P(own)'],
    [{ copies: 20, peer: 0.31, bestP: 0.9 }, false, 'P(peer) > P(own), but too little for the copies already made'],
  ])('%j: offer is %s, by "%s"', (more, offer, rule) => {
    expect(decide(more)).toEqual({ offer, rule });
  });

  test.each([{ peer: 0.4 }, { own: 0.2 }, { peerTotal: 2 }])('%j allows more copies', (more) => {
    expect(limit(more)).toBeGreaterThan(limit({}));
  });

  test.each([{ peer: 0.2 }, { own: 0.4 }, { peerTotal: 10 }, { bestP: 0.3 }, { hops: 4 }])(
    '%j allows fewer',
    (more) => {
      expect(limit(more)).toBeLessThan(limit({}));
    },
  );

  test('a newcomer to a large zone gets no more than one to a small zone', () => {
    const newcomer = { peer: 0, peerTotal: 0, own: 0 };
    expect(limit({ ...newcomer, ownTotal: 5000 })).toBe(limit(newcomer));
  });

  test('a likelier, smaller or older bundle goes first', () => {
    for (const better of [{ peer: 0.4 }, { size: 500 }, { age: 0.5 }]) {
      expect(adaptive.priority(candidate(better))).toBeGreaterThan(adaptive.priority(candidate({})));
    }
  });
});

describe('profiles', () => {
  test.each([600_000, 86_400_000])('by default a value halves in a lifetime of %i ms', (lifetime) => {
    expect(Math.exp(-decayRate(profile('default', lifetime).parameters) * lifetime)).toBeCloseTo(0.5, 3);
  });

  test('rfc is figure 3 with GRTR and FIFO', () => {
    const figure = { pEncounterMax: 0.7, pEncounterFirst: 0.5, pFirstThreshold: 0.1, alpha: 0.5, beta: 0.9 };
    const parameters = { ...figure, gamma: 0.999, delta: 0.01 };
    expect(profile('rfc', 1000)).toMatchObject({ strategy: 'grtr', queue: ['fifo'], parameters });
  });
});
