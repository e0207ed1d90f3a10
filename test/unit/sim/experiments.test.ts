import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../../src/common/random.js';
import { ownPolicies } from '../../../src/routing/policies/own.js';
import { communityTrace } from '../../../src/sim/community.js';
import { completeScenario } from '../../../src/sim/load.js';
import { oracleLatencies } from '../../../src/sim/oracle.js';
import { linearAxis } from '../../../src/sim/report/plot.js';
import { simulate } from '../../../src/sim/simulate.js';
import { estimate } from '../../../src/sim/summary.js';
import { run, scenarioOf, seconds, setupFor } from './scenarios.js';

const ROUTERS = [{}, { baseline: 'maxprop' }, { baseline: 'spray-and-wait' }];
const fatesOf = (scenario, more) => run(scenario, { fates: true, ...more }).fates;

describe('realism', () => {
  const one = (size, end = 100) => scenarioOf([[0, 1, 10, end]], [[0, 0, 1, size]]);

  test.each([
    [{}, 15],
    [{ setup: 3000 }, 18],
    // One round trip to connect, four for the session, and half of one on the way.
    [{ rtt: 400 }, 17.2],
    [{ headers: true }, 15.27],
  ])('with %j, 500 kB arrive after %s s', (realism, latency) => {
    expect(run(one(500_000), realism).latencies[0] / 1000).toBeCloseTo(latency, 1);
  });

  test.each(ROUTERS)('under %j, a contact that is shorter than its set-up carries nothing', (router) => {
    expect(
      [{}, { setup: 1500 }, { rtt: 300 }].map((realism) => seconds(run(one(10, 11), { ...router, ...realism }))[0]),
    ).toEqual([10, 'lost', 'lost']);
  });

  test('transfers are pipelined, so a round trip is paid once', () => {
    const scenario = scenarioOf(
      [[0, 1, 10, 100]],
      Array.from({ length: 20 }, () => [0, 0, 1, 10_000]),
    );
    expect(Math.max(...seconds(run(scenario, { rtt: 1000 })))).toBeLessThanOrEqual(18);
  });

  test('with fragments, short contacts add up, also through a relay', () => {
    const brief = (a, b, from) => [0, 1, 2, 3].map((i) => [a, b, from + 100 * i, from + 100 * i + 3]);
    const scenario = scenarioOf([...brief(0, 1, 10), ...brief(1, 2, 1000)], [[0, 0, 2, 1_000_000]]);
    const [whole, cut] = [false, true].map((fragments) =>
      run(scenario, { strategy: 'epidemic', fragments, fates: true }),
    );
    expect([seconds(whole), seconds(cut), cut.relayed, cut.fates[0].path]).toEqual([['lost'], [1301], 2, [0, 1, 2]]);
  });

  test.each([...ROUTERS, { strategy: 'epidemic' }])(
    'under %j and any realism, every path is real and none beats the oracle',
    (router) => {
      for (let seed = 1; seed <= 20; seed++) {
        const random = seededRandom(seed);
        const below = (limit) => Math.floor(random() * limit);
        const pair = () => [below(4), 4 + below(4)];
        const contacts = Array.from({ length: 60 }, (_, i) => [...pair(), 40 * i, 40 * i + 1 + below(30)]);
        const messages = Array.from({ length: 30 }, (_, i) => [
          30 * i,
          ...(below(2) ? pair() : pair().reverse()),
          1 + below(900_000),
        ]);
        const scenario = scenarioOf(contacts, messages, { bufferBytes: 3e6, lifetime: 900_000 });
        const realism = {
          rtt: below(2) * below(900),
          setup: below(2) * below(3000),
          headers: below(2) > 0,
          fragments: below(2) > 0,
        };
        const [{ latencies, fates }, bound] = [
          run(scenario, { ...router, ...realism, fates: true }),
          oracleLatencies(scenario),
        ];
        expect(latencies.some((latency) => latency !== undefined)).toBe(true);
        for (const [i, { fate, path }] of fates.entries()) {
          expect(fate === 'delivered').toBe(latencies[i] !== undefined);
          if (fate !== 'delivered') continue;
          expect([latencies[i] >= bound[i], latencies[i] < 900_000, path[0], path.at(-1)]).toEqual([
            true,
            true,
            messages[i][1],
            messages[i][2],
          ]);
          expect(
            path
              .slice(1)
              .every((node, hop) =>
                contacts.some(([a, b]) => a + b === node + path[hop] && (a === node || b === node)),
              ),
          ).toBe(true);
        }
      }
    },
  );
});

test.each(ROUTERS)('under %j, each message has its fate and its own lifetime', (router) => {
  const scenario = scenarioOf(
    [
      [0, 1, 10, 20],
      [1, 2, 100, 110],
    ],
    [
      [0, 0, 2, 10],
      [0, 0, 2, 10],
      [0, 0, 2, 2000],
      [9000, 0, 2, 10],
    ],
    { bufferBytes: 1000 },
  );
  scenario.messages[1].lifetime = 50_000;
  const fates = fatesOf(scenario, router);
  expect(fates.map(({ fate }) => fate)).toEqual(['delivered', 'expired', 'refused', 'under way']);
  expect(fates[0]).toMatchObject({ path: [0, 1, 2], transfers: 2 });
});

describe('the baselines', () => {
  const everyone = [1, 2, 3, 4, 5, 6].flatMap((b) =>
    Array.from({ length: b }, (_, a) => [a, b, 100 * b + 10 * a, 100 * b + 10 * a + 5]),
  );

  test.each([1, 2, 4, 6])('Spray and Wait makes exactly %i copies', (copies) => {
    expect(run(scenarioOf(everyone, [[0, 0, 7, 10]]), { baseline: 'spray-and-wait', copies }).relayed).toBe(copies - 1);
  });

  test('a full store drops its oldest copy under Spray and Wait', () => {
    const scenario = scenarioOf(
      [[0, 1, 10, 20]],
      [0, 1, 2].map((at) => [at, 0, 1, 400]),
      { bufferBytes: 1000 },
    );
    expect(fatesOf(scenario, { baseline: 'spray-and-wait' }).map(({ fate }) => fate)).toEqual([
      'dropped',
      'delivered',
      'delivered',
    ]);
  });

  test('MaxProp drops the copy with the costliest path, which it knows at second hand', () => {
    const contacts = [
      [1, 2, 0, 1],
      [0, 1, 5, 6],
      [0, 2, 100, 110],
      [0, 3, 120, 130],
    ];
    const scenario = scenarioOf(
      contacts,
      [
        [10, 0, 2, 400],
        [11, 0, 3, 400],
        [12, 0, 2, 400],
      ],
      { bufferBytes: 1000 },
    );
    expect(fatesOf(scenario, { baseline: 'maxprop' }).map(({ fate }) => fate)).toEqual([
      'delivered',
      'dropped',
      'delivered',
    ]);
  });

  test("MaxProp's ACKs clear the copies that they meet", () => {
    const contacts = [
      [0, 1, 10, 20],
      [1, 2, 30, 40],
      [0, 1, 50, 60],
      [0, 3, 70, 80],
    ];
    expect(run(scenarioOf(contacts, [[0, 0, 2, 10]]), { baseline: 'maxprop' }).relayed).toBe(2);
  });
});

describe('workloads', () => {
  const trace = communityTrace(1);
  const make = (options) => completeScenario(trace, { seed: 1, messages: 300, ...options });
  const valuesOf = ({ messages }, name) => [...new Set(messages.map((message) => message[name]))].sort((a, b) => a - b);

  test('go from the chosen sources to the chosen sinks, within the sizes and lifetimes', () => {
    const scenario = make({ from: ['1', '2'], to: ['2', '07'], sizes: [5, 7], lifetimes: [1000, 1001] });
    expect(['from', 'to', 'size', 'lifetime'].map((name) => valuesOf(scenario, name))).toEqual([
      [1, 2],
      [2, 7],
      [5, 6, 7],
      [1000, 1001],
    ]);
    expect([scenario.lifetime, scenario.messages.some(({ from, to }) => from === to)]).toEqual([1001, false]);
    expect(valuesOf(make({ to: ['0', '1'] }), 'from').slice(0, 1)).toEqual([2]);
  });

  test('name a node that the trace lacks', () => {
    expect(() => make({ to: ['base'] })).toThrow('--to: the trace has no node "base"; it has 0, 1, 2');
    expect(() => make({ from: ['3'], to: ['3'] })).toThrow('no pair');
  });
});

describe("a user's own policies", () => {
  const load = (exports, failed = () => {}) => ownPolicies(exports, 'mine.js', failed);

  test('a strategy decides what is relayed, and a queueing policy what is dropped', () => {
    const scenario = scenarioOf(
      [
        [0, 1, 10, 20],
        [1, 2, 100, 110],
      ],
      [300, 200, 600].map((size) => [0, 0, 2, size]),
    );
    const outcome = (exports, more = {}) =>
      seconds(simulate({ ...scenario, ...more }, setupFor(scenario), { own: load(exports) }));
    expect(outcome({ decide: ({ size }) => size < 250 })).toEqual(['lost', 100, 'lost']);
    const relayed = scenarioOf(
      [
        [0, 3, 10, 20],
        [1, 3, 30, 40],
        [2, 3, 50, 60],
        [3, 4, 100, 110],
      ],
      [300, 200, 600].map((size, from) => [0, from, 4, size]),
      { bufferBytes: 1000 },
    );
    expect(outcome({ decide: () => true, score: ({ size }) => size }, relayed)).toEqual([100, 'lost', 100]);
    expect(outcome({ default: { decide: () => true, score: ({ size }) => -size } }, relayed)).toEqual([
      'lost',
      100,
      100,
    ]);
  });

  test.each([
    [{}, 'mine.js: it must export a function decide'],
    [{ decide: () => 'yes' }, 'mine.js: decide failed: it must return true, false or { offer, rule }'],
    [{ decide: () => true, priority: ({ typo }) => typo }, 'mine.js: priority failed: it returned undefined'],
    [{ score: () => Number.NaN }, 'mine.js: score failed: it returned NaN'],
  ])('a faulty module is named when it is loaded (%#)', (exports, message) =>
    expect(() => load(exports)).toThrow(message),
  );

  test('a later fault is reported, and the bundle is not offered', () => {
    const faults = [];
    const { strategy } = load({ decide: ({ hops }) => [true, true][hops].valueOf() }, (error) =>
      faults.push(error.message),
    );
    expect([strategy.decide({ hops: 5 }), faults.length]).toEqual([{ offer: false, rule: 'the strategy failed' }, 1]);
  });
});

test.each([
  [[1, 2, 3, 4, 5], 3, 1.963],
  [[0, null, 2], 1, 12.706],
  // Student's t is 2.201 for 11 degrees of freedom, and 2.045 for 29.
  [Array.from({ length: 12 }, (_, i) => i % 2), 0.5, 2.201 * Math.sqrt(0.25 / 11)],
  [Array.from({ length: 30 }, (_, i) => i % 2), 0.5, 2.045 * Math.sqrt(0.25 / 29)],
])('the mean and the 95% interval of sample %#', (samples, mean, ci95) => {
  expect(estimate(samples)).toEqual({ mean, ci95: expect.closeTo(ci95, 3) });
});

test('one value has no interval, and an axis ends on a round number', () => {
  expect([estimate([7]), estimate([null])]).toEqual([{ mean: 7, ci95: null }, null]);
  expect([0.52, 1, 83, 0].map((most) => linearAxis('', most).ticks.at(-1)[1])).toEqual(['0.6', '1', '100', '1']);
});
