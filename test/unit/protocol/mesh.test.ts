import { expect, test } from 'vitest';
import { seededRandom } from '../../../src/common/random.js';
import { STRATEGY_NAMES } from '../../../src/routing/policies/strategies.js';
import { Mesh } from '../../support/mesh.js';
import { bundle, eid } from '../../support/test-router.js';

const own = (source, destination) => bundle(destination, { source: eid(source), from: undefined, hops: 0 });

function meshOf(names, options = {}) {
  const mesh = new Mesh(1);
  return { mesh, ...Object.fromEntries([...names].map((name) => [name, mesh.add(name, options)])) };
}

function visit(mesh, a, b) {
  const cut = mesh.connect(a, b);
  mesh.run(2000);
  cut();
}

test.each(Array.from({ length: 60 }, (_, seed) => seed))('random contacts, cuts and delays, seed %i', (seed) => {
  const random = seededRandom(seed);
  const pick = (items) => items[Math.floor(random() * items.length)];
  const mesh = new Mesh(seed, pick([1, 50, 400]));
  const names = ['a', 'b', 'c', 'd', 'e'];
  for (const name of names) {
    const protocol = { exchange: pick(['concurrent', 'sequential']), requestLengths: random() < 0.7 };
    protocol.exchangeInterval = pick([1000, 30_000]);
    mesh.add(name, { strategy: pick(STRATEGY_NAMES), foreign: random() < 0.3, protocol });
  }
  const pairs = names.flatMap((a) => names.filter((b) => a < b).map((b) => [a, b]));
  const contacts = new Map();
  const made = [];
  for (let step = 0; step < 150; step++) {
    const pair = pick(pairs);
    const [a, b] = random() < 0.5 ? pair : pair.toReversed();
    if (random() < 0.4) {
      made.push([b, own(a, b)]);
      mesh.nodes[a].store(made.at(-1)[1], mesh.now);
    } else if (contacts.has(pair)) {
      contacts.get(pair)(random() < 0.3);
      contacts.delete(pair);
    } else {
      contacts.set(pair, mesh.connect(a, b));
    }
    mesh.run(random() ** 3 * 5000);
  }
  for (const pair of pairs) if (!contacts.has(pair)) mesh.connect(...pair);
  mesh.run(180_000);

  expect(mesh.failures).toEqual([]);
  for (const name of names) {
    const { delivered, router, falseAcks } = mesh.nodes[name];
    const due = made.filter(([to]) => to === name).map(([, { key }]) => key);
    expect(delivered.toSorted()).toEqual(due.toSorted());
    expect([router.view.bundles.count, router.requested.size, router.neighborhood.peers.size, falseAcks]).toEqual([
      0,
      0,
      4,
      [],
    ]);
  }
  // At rest, nothing but tables moves, and tables still do.
  const { transfers, controlBytes } = mesh;
  mesh.run(50_000);
  expect(mesh.transfers).toBe(transfers);
  expect(mesh.controlBytes).toBeGreaterThan(controlBytes);
});

test('A and B stay connected, then B meets C: within one period A knows C and hands B its bundle', () => {
  const { mesh, a, b } = meshOf('abc');
  const forC = own('a', 'c');
  a.store(forC);
  mesh.connect('a', 'b');
  mesh.run(1000);
  visit(mesh, 'b', 'c');
  expect([a.p('c', mesh.now), b.router.view.bundles.count]).toEqual([0, 0]);
  mesh.run(45_000);
  expect(a.p('c', mesh.now)).toBeGreaterThan(0.2);
  expect(b.router.view.bundles.get(forC.key)).toBeDefined();
});

test('a cut at any moment spends no forward, and the bundle is offered at the next contact', () => {
  const outcomes = new Set();
  for (let ms = 0; ms < 200; ms += 2) {
    const { mesh, a, b } = meshOf('ab', { strategy: 'epidemic' });
    const forC = own('a', 'c');
    a.store(forC);
    const held = a.router.view.bundles.get(forC.key);
    const cut = mesh.connect('a', 'b');
    mesh.run(ms);
    const outcome = cut.ends[0].neighbor?.decisions.outcome(held);
    outcomes.add(outcome);
    cut();
    mesh.run(100);
    expect([held.forwards, held.pending]).toEqual([outcome === 'sent' ? 1 : 0, 0]);
    visit(mesh, 'a', 'b');
    expect([b.router.view.bundles.count, mesh.transfers]).toEqual([1, 1]);
  }
  expect([...outcomes]).toEqual(expect.arrayContaining(['offered', 'sending', 'sent']));
});

test('three neighbours that hold one bundle send it once between them', () => {
  const { mesh, a, b, c, d } = meshOf('abcd');
  const forD = bundle('d');
  for (const node of [a, b, c]) node.store(forD);
  for (const name of 'abc') mesh.connect(name, 'd');
  mesh.run(1000);
  expect([d.delivered, mesh.transfers]).toEqual([[forD.key], 1]);
  expect([a, b, c].map(({ router }) => router.view.bundles.count)).toEqual([0, 0, 0]);
});

test('on an unchanged link each later round costs under 5% of the first', () => {
  const { mesh, a } = meshOf('ab', { strategy: 'epidemic' });
  for (let i = 0; i < 1000; i++) {
    a.router.beliefs.table.encounter(eid(`n${i}`), 0);
    const info = bundle(`n${i}`);
    for (const node of Object.values(mesh.nodes)) node.store(info);
  }
  mesh.connect('a', 'b');
  mesh.run(10_000);
  const first = mesh.controlBytes;
  for (let round = 0; round < 20; round++) {
    const before = mesh.controlBytes;
    mesh.run(30_000);
    expect(mesh.controlBytes - before).toBeLessThan(0.05 * first);
  }
});

test('10,000 bundles with no route cause no more wake-ups than one does', () => {
  const [one, many] = [1, 10_000].map((count) => {
    const { mesh, a } = meshOf('ab');
    for (let i = 0; i < count; i++) a.store(own('a', `n${i % 1000}`));
    mesh.connect('a', 'b');
    mesh.run(600_000);
    expect([a.router.view.bundles.count, mesh.transfers]).toEqual([count, 0]);
    return { steps: mesh.steps, bytes: mesh.controlBytes };
  });
  expect(many.steps).toBeLessThan(1.1 * one.steps);
  expect(many.bytes).toBeLessThan(1.1 * one.bytes);
});

test('a table sent as changes stays close to the true one', () => {
  const { mesh, a } = meshOf('abcd', { parameters: { timeUnit: 1000 } });
  const { ends } = mesh.connect('a', 'b');
  for (let i = 0; i < 8; i++) {
    visit(mesh, 'a', i < 2 ? 'c' : 'd');
    mesh.run(300_000);
    const { table } = ends[1].neighbor;
    for (const name of 'cd') expect(Math.abs(table.get(eid(name)) - a.p(name, table.at))).toBeLessThan(0.02);
  }
  expect(ends[1].neighbor.table.values.has(eid('c'))).toBe(false);
});

test('a name is kept once for all links, and no longer than something uses it', () => {
  const { mesh, a, b, c } = meshOf('abc', { strategy: 'epidemic' });
  for (let i = 0; i < 100; i++) for (const node of [b, c]) node.router.beliefs.table.encounter(eid(`n${i}`), 0);
  b.store(own('b', 'far'));
  const cuts = [mesh.connect('a', 'b'), mesh.connect('a', 'c')];
  mesh.run(2000);
  // The three nodes, the table, and the bundle's endpoint and its node.
  expect(a.router.names.size).toBe(3 + 100 + 2);
  for (const cut of cuts) cut();
  a.router.handleTimeout(1e10);
  expect(a.router.names.size).toBe(0);

  a.router.beliefs.table.encounter(eid('new'), 1e10);
  const { table } = cuts[0].ends[0].neighbor;
  expect([table.get(eid('n7')), table.get(eid('new'))]).toEqual([expect.closeTo(0.5), 0]);
});

test('a store larger than one offer set crosses whole', () => {
  const mesh = new Mesh(1, 1);
  const [a, b] = [mesh.add('a'), mesh.add('b', { strategy: 'grtr' })];
  b.router.beliefs.table.encounter(eid('c'), 0);
  for (let i = 0; i < 5000; i++) a.store(own('a', 'c'));
  mesh.connect('a', 'b');
  mesh.run(10_000);
  expect(b.router.view.bundles.count).toBe(5000);
});
