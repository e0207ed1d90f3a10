import { expect, test } from 'vitest';
import { bundle, testRouter } from '../../support/test-router.js';

const PLAIN = { isPlain: () => false, transferMru: () => 1e9 };

/** A relay that is full of bundles for d, and the neighbour that offers it more. */
function fullRelay() {
  const relay = testRouter('relay', { strategy: 'epidemic', count: 2 });
  for (let i = 0; i < 2; i++) relay.store(bundle('d'));
  const source = relay.meet('src');
  const takes = (destination, now = 0) => source.handleOffers([bundle(destination)], now).length === 1;
  return { ...relay, takes };
}

test('with no way onward, the queueing policy decides', () => {
  expect(fullRelay().takes('d')).toBe(true);
});

test.each([
  ['the destination', 'd', {}],
  ['a nearer node', 'c', { d: 0.9 }],
])('what %s is there to take is not traded for more', (_, name, table) => {
  const relay = fullRelay();
  relay.meet(name, table);
  expect([relay.takes('d'), relay.takes('other')]).toEqual([false, false]);
});

test('a destination that takes nothing holds up only its own bundles', () => {
  const relay = fullRelay();
  relay.meet('d');
  expect([relay.takes('d', 10_000), relay.takes('other', 10_000)]).toEqual([false, true]);
});

test.each([
  ['forwarded', {}, false],
  ['handed over in fragments', { unlinked: PLAIN }, true],
])('a copy that has been %s makes room', (_, options, split) => {
  const relay = fullRelay();
  const neighbor = relay.meet('d', {}, 0, options);
  neighbor.handleRequest(neighbor.pollOffer(0)[0].held.info);
  neighbor.handleTransferEnd(neighbor.pollTransfer(0), { outcome: 'sent', split }, 0);
  expect([relay.takes('d'), relay.takes('d')]).toEqual([true, false]);
});

test.each([
  ['before', false, true],
  ['after', true, false],
])('a bundle evicted %s it is on disk (%s) is asked for again in that contact: %s', (_, stored, again) => {
  const relay = testRouter('relay', { count: 1 });
  const source = relay.meet('src');
  const first = bundle('d');
  if (stored) relay.store(first);
  else relay.router.admit(first, 0);
  relay.store(bundle('d'));
  expect([relay.dropped, source.handleOffers([first], 0).length === 1]).toEqual([[[first.key, 'evicted']], again]);
});
