import { describe, expect, test } from 'vitest';
import { copiesOf } from '../../../src/routing/policies/copy-count.js';
import { STRATEGY_NAMES } from '../../../src/routing/policies/strategies.js';
import { bundle, eid, testRouter } from '../../support/test-router.js';

/** Node a, which learns nothing by transitivity, knows d at 0.5 and holds a bundle for it. */
function holder(strategy, options = {}) {
  const a = testRouter('a', { strategy, ...options, parameters: { beta: 0, maxForwards: 2, ...options.parameters } });
  a.router.beliefs.table.encounter(eid('d'), 0);
  const info = bundle('d', options.bundle);
  a.store(info);
  return { ...a, held: a.router.view.bundles.get(info.key) };
}

function offers(neighbor) {
  const pieces = [];
  for (let next = neighbor.pollOffer(0); next; next = neighbor.pollOffer(0)) pieces.push(...next);
  return pieces;
}

/** The neighbour takes all that it is offered. */
function serve(neighbor, outcome = 'sent', arrived = 0) {
  const pieces = offers(neighbor);
  for (const { held, range } of pieces) neighbor.handleRequest({ ...held.info, fragment: range ?? held.info.fragment });
  for (const _ of pieces) neighbor.handleTransferEnd(neighbor.pollTransfer(0), { outcome, arrived }, 0);
  return pieces;
}

describe('strategies (3.6)', () => {
  test.each([
    ['grtr', [0.4, 0.5, 0.7, 0.6, 0.9], [0.7, 0.6, 0.9]],
    ['gtmx', [0.4, 0.7, 0.6, 0.9], [0.7, 0.6]],
    ['grtr+', [0.4, 0.7, 0.6, 0.8, 0.9], [0.7, 0.8, 0.9]],
    ['gtmx+', [0.4, 0.7, 0.6, 0.8, 0.9], [0.7, 0.8]],
    ['grtrsort', [0.4, 0.7], [0.7]],
    ['grtrmax', [0.4, 0.7], [0.7]],
    ['gthr', [0.2, 0.4, 0.7], [0.4, 0.7]],
    ['epidemic', [0, 0.4], [0, 0.4]],
  ])('%s, meeting peers with %j, forwards to %j', (strategy, peers, served) => {
    const a = holder(strategy, { parameters: { forwardThreshold: 0.3 } });
    expect(peers.filter((p, i) => serve(a.meet(`n${i}`, { d: p })).length > 0)).toEqual(served);
    expect(a.held.forwards).toBe(served.length);
  });

  test.each([
    ['grtr', 'bde'],
    ['grtrsort', 'bed'],
    ['grtrmax', 'bde'],
  ])('%s offers in the order %s', (strategy, order) => {
    const a = holder(strategy);
    for (const name of 'eb') a.store(bundle(name));
    const nodes = offers(a.meet('b', { d: 0.9, e: 0.6 })).map(({ held }) => held.node);
    expect(nodes).toEqual([...order].map(eid));
  });

  test('grtrmax puts a later bundle with a higher value first', () => {
    const a = holder('grtrmax');
    a.store(bundle('e'));
    expect(offers(a.meet('b', { d: 0.6, e: 0.9 })).map(({ held }) => held.node)).toEqual([eid('e'), eid('d')]);
  });

  test.each(STRATEGY_NAMES)('%s always offers to the destination', (strategy) => {
    const a = holder(strategy, { parameters: { maxForwards: 0 } });
    expect(serve(a.meet('d'))).toHaveLength(1);
  });

  test('NF_max holds across simultaneous contacts', () => {
    const a = holder('gtmx');
    const neighbors = ['b', 'c', 'e'].map((name) => a.meet(name, { d: 0.9 }));
    expect(neighbors.map((neighbor) => offers(neighbor).length)).toEqual([1, 1, 0]);
  });

  test('the values compared and the rule are recorded, and do not pass to the next bundle in the slot', () => {
    const a = holder('grtr');
    const { decisions } = a.meet('b', { d: 0.25 });
    const values = { own: expect.closeTo(0.5), peer: expect.closeTo(0.25) };
    expect(decisions.get(a.held)).toEqual({ outcome: 'not-offered', rule: 'P(peer) <= P(own)', ...values });
    a.router.handleRemoved(a.held.info.key, 'used');
    const next = bundle('a');
    a.router.admit(next, 0);
    expect(decisions.outcome(a.router.view.bundles.get(next.key))).toBe('unconsidered');
  });
});

describe('adaptive at work', () => {
  test('a lone bundle goes to the first stranger, even from a node that knows its destination well', () => {
    const a = holder('adaptive', { bundle: { hops: 0, from: undefined } });
    expect([...'bce'].map((name) => serve(a.meet(name)).length)).toEqual([1, 0, 0]);
    expect(serve(a.meet('f', { d: 0.6 }))).toHaveLength(1);
  });

  test('the head start for an unknown destination ends, however many strangers come', () => {
    const a = testRouter('a', { strategy: 'adaptive' });
    a.store(bundle('d', { hops: 0, from: undefined }));
    const served = Array.from({ length: 20 }, (_, i) => serve(a.meet(`n${i}`)).length);
    expect(served.join('')).toMatch(/^1{2,7}0+$/);
  });

  test('a neighbour that declines counts as one copy, however often it does', () => {
    const a = holder('epidemic');
    const copies = [...'bbc'].map((name) => {
      const neighbor = a.meet(name);
      offers(neighbor);
      neighbor.handleAnswer();
      return copiesOf(a.held);
    });
    expect(copies).toEqual([1, 1, 2]);
  });
});

test('a store far larger than the queue of choices is offered whole, once, and in order', () => {
  const a = testRouter('a', { strategy: 'grtrmax', parameters: { beta: 0 } });
  const infos = Array.from({ length: 20_000 }, (_, i) => bundle(`n${i % 7}`));
  const values = Object.fromEntries([3, 1, 4, 7, 5, 2, 6].map((tenths, i) => [`n${i}`, tenths / 10]));
  for (const info of infos) a.store(info);
  const p = ({ destination }) => values[destination.slice(6, 8)];
  const offered = offers(a.meet('b', values)).map(({ held }) => held.info.key);
  expect(offered).toEqual(infos.toSorted((x, y) => p(y) - p(x)).map(({ key }) => key));
});

test('bundles that arrive faster than they are offered are all offered in the end', () => {
  const a = testRouter('a', { strategy: 'epidemic' });
  const neighbor = a.meet('b');
  for (let i = 0; i < 10_000; i++) a.store(bundle('d'));
  expect(offers(neighbor)).toHaveLength(10_000);
});

describe('cut transfers', () => {
  const large = { payloadLength: 1e6, size: 1e6 };

  test('a large bundle is offered as pieces after a cut, and counts as one forward', () => {
    const a = holder('epidemic', { bundle: large });
    serve(a.meet('b'), 'cut', 300_000);
    expect(a.held.forwards).toBe(0);
    expect(serve(a.meet('c')).map(({ range }) => range)).toEqual([
      { offset: 0, length: 300_000 },
      { offset: 300_000, length: 700_000 },
    ]);
    expect([a.held.forwards, a.held.pending]).toEqual([1, 0]);
  });

  test.each([
    [{ ...large, mayFragment: false }, 300_000],
    [large, 1000],
  ])('%j cut at %i stays whole', (options, arrived) => {
    const a = holder('epidemic', { bundle: options });
    serve(a.meet('b'), 'cut', arrived);
    expect(serve(a.meet('c'))).toMatchObject([{ range: undefined }]);
  });

  test.each([
    [400_000, 'after'],
    [600_000, 'before'],
  ])('beside a bundle of %i bytes, one that took up a contact and was cut goes %s it', (size, place) => {
    const a = holder('epidemic', { bundle: large });
    serve(a.meet('b'), 'cut');
    a.store(bundle('d', { payloadLength: size, size }));
    const neighbor = a.meet('c');
    for (const { held } of offers(neighbor)) neighbor.handleRequest(held.info);
    const sizes = [neighbor.pollTransfer(0), neighbor.pollTransfer(0)].map(({ held }) => held.info.size);
    expect(sizes).toEqual(place === 'after' ? [size, 1e6] : [1e6, size]);
  });

  test('a bundle that took up a contact and was cut does not get the next one to itself', () => {
    const a = holder('epidemic', { bundle: large });
    const first = a.meet('d');
    expect(first.nextOffer).toBe('urgent');
    serve(first, 'cut');
    first.close();
    const second = a.meet('d');
    expect(second.nextOffer).toBe('usual');
  });

  test('where such bundles do get through, it keeps its place until it has been cut five times', () => {
    const a = holder('epidemic', { bundle: large });
    serve(a.meet('b'));
    const kinds = Array.from({ length: 6 }, () => {
      const neighbor = a.meet('d');
      const kind = neighbor.nextOffer;
      serve(neighbor, 'cut');
      neighbor.close();
      return kind;
    });
    expect(kinds).toEqual([...Array(5).fill('urgent'), 'usual']);
  });

  test('a neighbour that takes one piece has not taken the bundle, and can ask for the rest later', () => {
    const a = holder('epidemic', { bundle: { ...large, from: undefined } });
    serve(a.meet('b'), 'cut', 300_000);
    const neighbor = a.meet('c');
    for (const { range } of offers(neighbor)) {
      neighbor.handleRequest({ ...a.held.info, fragment: range });
      neighbor.handleTransferEnd(neighbor.pollTransfer(0), { outcome: 'sent' }, 0);
      expect([a.held.forwards, a.held.custody]).toEqual([0, true]);
    }
  });

  test('a receiver asks only for the pieces that it lacks', () => {
    const b = testRouter('b');
    const whole = bundle('d', large);
    const part = (offset, length) =>
      bundle('d', { ...large, sequence: whole.sequence, fragment: { offset, length }, payloadLength: length });
    b.store(part(0, 350_000));
    const pieces = [part(0, 300_000), part(300_000, 700_000)];
    expect(b.meet('a').handleOffers(pieces, 0)).toEqual([pieces[1]]);
  });

  test('a bundle that is dropped while queued or while being sent is counted once', () => {
    const a = holder('epidemic');
    a.store(bundle('d'));
    const neighbor = a.meet('b');
    for (const { held } of offers(neighbor)) neighbor.handleRequest(held.info);
    const sending = neighbor.pollTransfer(0);
    a.router.handleTimeout(1e9);
    neighbor.handleTransferEnd(sending, { outcome: 'sent' }, 1e9);
    expect([neighbor.pollTransfer(0), neighbor.sending, a.dropped.length, a.router.view.bundles.bytes]).toEqual([
      undefined,
      false,
      2,
      0,
    ]);
  });
});

const PLAIN = { isPlain: () => true, transferMru: () => 1e9 };

describe('gateways and plain neighbours (2.3)', () => {
  test('a plain neighbour is an encounter, gets only its own bundles, and each counts as delivered', () => {
    const a = holder('epidemic');
    a.store(bundle('e'));
    expect(serve(a.meet('e', {}, 0, { unlinked: PLAIN })).map(({ held }) => held.node)).toEqual([eid('e')]);
    expect([a.p('e'), a.router.view.acks.size, a.router.view.bundles.count]).toEqual([0.5, 1, 1]);
  });

  test('the next hop takes what an imported route matches, except for nodes known in the zone', () => {
    const a = holder('grtr');
    a.router.setRoute(eid('*'), { pattern: eid('*'), via: eid('hop'), p: 1 }, 0);
    const outside = bundle('earth');
    a.store(outside);
    serve(a.meet('hop', {}, 0, { unlinked: PLAIN }));
    expect(a.dropped).toEqual([[outside.key, 'acknowledged']]);
  });

  test('a next hop that speaks PRoPHET takes the bundle, and is sent no ACK that would make it drop it', () => {
    const a = testRouter('a');
    a.router.setRoute(eid('*'), { pattern: eid('*'), via: eid('hop'), p: 1 }, 0);
    a.store(bundle('earth'));
    expect([serve(a.meet('hop')).length, a.router.view.acks.size, a.dropped]).toEqual([1, 0, []]);
  });

  test('imported routes and the alias are advertised, and do not age', () => {
    const a = testRouter('a', { aliases: ['ipn:1.0'] });
    a.router.setRoute(eid('e*'), { pattern: eid('e*'), via: eid('hop'), p: 0.8 }, 0);
    const advertised = {};
    a.meet('b').pollRib(undefined, 1e9, ({ text }, p) => Object.assign(advertised, { [text]: p }));
    expect(advertised).toEqual({ 'ipn:1.0': 1, 'dtn://e*/': 0.8 });
  });
});
