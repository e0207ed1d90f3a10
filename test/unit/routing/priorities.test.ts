import fc from 'fast-check';
import { expect, test } from 'vitest';
import { QUEUE_NAMES } from '../../../src/routing/policies/queueing.js';
import { bundle, eid, testRouter } from '../../support/test-router.js';

const of = (priority, source = 'src', more = {}) =>
  bundle('d', { source: eid(source), ...(priority !== 'normal' && { priority }), ...more });
const heldBy = ({ router }) => [...router.view.bundles.all()].map(({ info }) => info);
const prioritiesIn = (relay) => heldBy(relay).map(({ priority = 'normal' }) => priority);

function offersTo(neighbor) {
  const offered = [];
  for (let pieces = neighbor.pollOffer(0); pieces; pieces = neighbor.pollOffer(0)) offered.push(pieces[0].held.info);
  return offered;
}

test.each([
  ['the destination', 'd', 'adaptive'],
  ['a relay', 'c', 'adaptive'],
  ['a relay', 'c', 'grtr'],
])('%s (%s) is offered urgent bundles first and bulk ones last under %s', (_, peer, strategy) => {
  const node = testRouter('a', { strategy });
  for (const priority of ['bulk', 'normal', 'urgent', 'bulk', 'urgent']) node.store(of(priority));
  const offered = offersTo(node.meet(peer, { d: 0.9 }));
  expect(offered.map(({ priority }) => priority)).toEqual(['urgent', 'urgent', undefined, 'bulk', 'bulk']);
});

test.each(QUEUE_NAMES)('under %s, bulk is evicted first, and pushes out nothing above it', (policy) => {
  const relay = testRouter('relay', { queue: [policy], count: 4 });
  for (const priority of ['urgent', 'normal', 'bulk', 'normal', 'normal']) relay.store(of(priority));
  expect(prioritiesIn(relay)).toEqual(['urgent', 'normal', 'normal', 'normal']);
  expect(relay.store(of('bulk'))).toMatchObject({ detail: expect.stringMatching(/higher priority/) });
  relay.store(of('urgent'));
  expect(prioritiesIn(relay)).toEqual(['urgent', 'normal', 'normal', 'urgent']);
});

test.each([
  ['count', { count: 10 }],
  ['size', { limit: 1000 }],
])('a flood of urgent bundles from one source leaves the others half the store, by %s', (_, quota) => {
  for (const floodFirst of [true, false]) {
    const relay = testRouter('relay', quota);
    const flood = () => Array.from({ length: 50 }, (_, i) => relay.store(of('urgent', `loud/app${i}`)));
    if (floodFirst) flood();
    for (let i = 0; i < 10; i++) relay.store(of('normal', 'quiet'));
    flood();
    const quiet = heldBy(relay).filter(({ source }) => source === eid('quiet')).length;
    expect([quiet >= 4 && quiet <= 5, heldBy(relay).length]).toEqual([true, 10]);
  }
});

test('whatever comes, the quota holds, and no bundle is evicted for one of a lower priority from the same source', () => {
  const levels = ['bulk', 'normal', 'urgent'];
  const arrivals = fc.array(fc.tuple(fc.integer({ min: 0, max: 2 }), fc.integer({ min: 50, max: 400 })), {
    size: 'medium',
  });
  fc.assert(
    fc.property(arrivals, fc.constantFrom(...QUEUE_NAMES), (steps, policy) => {
      const relay = testRouter('relay', { queue: [policy], limit: 1000 });
      const levelByKey = new Map();
      for (const [i, [level, size]] of steps.entries()) {
        // Each urgent one has a source of its own, which so stays within its share.
        const info = of(levels[level], level === 2 ? `s${i}` : 'src', { size });
        levelByKey.set(info.key, level);
        relay.store(info);
        for (const [key] of relay.dropped.splice(0)) expect(levelByKey.get(key)).toBeLessThanOrEqual(level);
        expect(relay.router.view.bundles.bytes).toBeLessThanOrEqual(1000);
      }
    }),
    { seed: 1 },
  );
});

test.each(['d', 'c'])(
  'readings are offered to %s in the order made, whatever their sizes and their arrival',
  (peer) => {
    fc.assert(
      fc.property(fc.uniqueArray(fc.integer({ min: 1, max: 3000 }), { size: 'medium' }), (sequences) => {
        const node = testRouter('a', { strategy: 'adaptive', queue: ['utility'] });
        for (const sequence of sequences) node.store(bundle('d', { sequence, size: 100 + ((sequence * 37) % 900) }));
        const offered = offersTo(node.meet(peer, { d: 0.9 }));
        expect(offered.map(({ sequence }) => sequence)).toEqual(sequences.toSorted((a, b) => a - b));
      }),
      { seed: 1 },
    );
  },
);

test('one urgent bundle above half of the store pushes out only bulk', () => {
  const takes = (priority) => {
    const relay = testRouter('relay', { limit: 1000 });
    for (let i = 0; i < 5; i++) relay.store(of(priority, 'quiet'));
    return relay.store(of('urgent', 'loud', { size: 990 })) === undefined;
  };
  expect(['bulk', 'normal', 'urgent'].map(takes)).toEqual([true, false, false]);
});
