import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../../src/common/random.js';
import { profile } from '../../../src/routing/policies/profiles.js';
import { STRATEGY_NAMES } from '../../../src/routing/policies/strategies.js';
import { communityTrace } from '../../../src/sim/community.js';
import { completeScenario } from '../../../src/sim/load.js';
import { metricsOf } from '../../../src/sim/metrics.js';
import { oracleLatencies } from '../../../src/sim/oracle.js';
import { simulate } from '../../../src/sim/simulate.js';
import { run, scenarioOf, seconds, setupFor } from './scenarios.js';

const community = completeScenario(communityTrace(1), { seed: 1, messages: 300, bufferBytes: 1e6 });

describe('the model', () => {
  test('the same seed gives the same result, and another seed other timers', () => {
    const first = run(community);
    expect(run(community)).toEqual(first);
    expect(run(community, { seed: 2 }).controlBytes).not.toBe(first.controlBytes);
  });

  test.each([
    [100_000, 15],
    [50_000, 20],
  ])('at %i bytes a second, 500 kB arrive after %i s', (linkBytesPerSecond, latency) => {
    const scenario = scenarioOf([[0, 1, 10, 100]], [[0, 0, 1, 500_000]], { linkBytesPerSecond });
    expect(seconds(run(scenario))).toEqual([latency]);
  });

  test('control messages take link time', () => {
    const scenario = scenarioOf([[0, 1, 0, 1.5]], [[0, 0, 1, 10]], { linkBytesPerSecond: 1000 });
    const { latencies, controlBytes } = run(scenario);
    // At a byte for each millisecond. The Hello alone is three headers of 15 bytes, and only the ACK follows delivery.
    expect(latencies[0]).toBeGreaterThan(10 + 45);
    expect(latencies[0]).toBeGreaterThan(controlBytes / 2);
    expect(seconds(run({ ...scenario, linkBytesPerSecond: 100 }))).toEqual(['lost']);
  });

  test('a cut transfer counts for nothing, and starts again in the next contact', () => {
    const contacts = [10, 100].map((start, i) => [0, 1, start, start + 4 + 2 * i]);
    const outcome = run(scenarioOf(contacts, [[0, 0, 1, 500_000]]));
    expect([seconds(outcome), outcome.relayed]).toEqual([[105], 1]);
  });

  test('a node does one transfer at a time, unless it is told otherwise', () => {
    const peers = [1, 2];
    const contacts = peers.map((peer) => [0, peer, 10, 100]);
    const messages = peers.map((peer) => [0, 0, peer, 500_000]);
    const [serial, parallel] = [false, true].map((parallel) =>
      seconds(run(scenarioOf(contacts, messages), { strategy: 'direct', parallel })),
    );
    expect(serial).toEqual([15, 20]);
    expect(parallel).toEqual([15, 15]);
  });

  test.each([
    [101_000, 100],
    [99_000, 'lost'],
  ])('with a lifetime of %i ms, the result at a contact after 100 s is %s', (lifetime, result) => {
    expect(seconds(run(scenarioOf([[0, 1, 100, 200]], [[0, 0, 1, 1000]], { lifetime })))).toEqual([result]);
  });

  test.each([
    [2000, [100, 100]],
    [1999, ['lost', 100]],
  ])('a relay with a buffer of %i bytes gives %j', (bufferBytes, results) => {
    const contacts = [10, 20, 100].map((start, i) => [0, i + 1, start, start + 5]);
    const messages = [1, 2].map((source) => [0, source, 3, 1000]);
    const scenario = scenarioOf(contacts, messages, { bufferBytes });
    expect(seconds(run(scenario, { strategy: 'epidemic', queue: ['fifo'] }))).toEqual(results);
  });
});

test.each(['adaptive', 'grtr'])('%s: a bundle too large for the contacts does not starve small ones', (strategy) => {
  const contacts = [10, 100, 200].map((start, i) => [0, 1, start, start + (i < 2 ? 5 : 50)]);
  const messages = [2_000_000, 100_000, 100_000].map((size) => [0, 0, 1, size]);
  expect(seconds(run(scenarioOf(contacts, messages), { strategy }))).toEqual([220, 101, 102]);
});

test.each(STRATEGY_NAMES)('%s: no bundle beats the oracle in random scenarios', (strategy) => {
  let delivered = 0;
  for (let seed = 0; seed < 10; seed++) {
    const random = seededRandom(seed);
    const below = (limit) => Math.floor(random() * limit);
    const contacts = [];
    for (let a = 0; a < 8; a++) {
      for (let b = a + 1; b < 8; b++) {
        for (let at = below(4000); at < 3000; at += 100 + below(4000)) contacts.push([a, b, at, at + 1 + below(90)]);
      }
    }
    const messages = Array.from({ length: 30 }, (_, i) => [i * 60, i % 8, (i + 1 + below(7)) % 8, 1 + below(400_000)]);
    contacts.sort((x, y) => x[2] - y[2]);
    const scenario = scenarioOf(contacts, messages, { bufferBytes: 1e6, lifetime: 1_000_000 });
    const bound = oracleLatencies(scenario);
    for (const [i, latency] of run(scenario, { strategy, seed, parallel: seed % 2 === 0 }).latencies.entries()) {
      if (latency === undefined) continue;
      expect(latency).toBeGreaterThan(bound[i]);
      delivered++;
    }
  }
  expect(delivered).toBeGreaterThan(30);
});

test('in a zone that mixes them with GRTR nodes, each share of adaptive nodes delivers more', () => {
  const adaptive = setupFor(community);
  const rfc = { ...adaptive, ...profile('rfc', community.lifetime) };
  const [none, half, all] = [() => rfc, (node) => (node % 2 ? adaptive : rfc), () => adaptive].map(
    (setupOf) => metricsOf(simulate(community, adaptive, { setupOf })).deliveryRatio,
  );
  expect(half).toBeGreaterThan(none);
  expect(all).toBeGreaterThan(half);
});
