import { SECOND } from '../common/units.js';
import { RFC_PARAMETERS, type RoutingParameters } from '../routing/index.js';
import type { Outcome } from './fates.js';
import { type Metrics, metricsOf } from './metrics.js';
import { estimateMobility, type Mobility } from './mobility.js';
import { runJobs } from './pool.js';
import type { Scenario } from './scenario.js';
import type { Setup } from './setup.js';

/** A smaller gain in the delivery ratio than this is within what another workload would change. */
const WORTHWHILE = 0.003;
/** The winner is checked on this many workloads that it was not chosen on. */
const CHECKS = 2;

export type Change = Partial<RoutingParameters> & { strategy?: Setup['strategy'] };

export interface Tuning {
  mobility: Mobility;
  candidates: ({ name: string; change: Change } & Metrics)[];
  /** Empty if nothing tried beats the current settings. */
  change: Change;
  /** Mean delivery ratios on workloads other than the one that the choice was made on. */
  expected: { current: number; tuned: number; gain: number };
}

function candidatesFor({ parameters, strategyFile }: Setup, mobility: Mobility): [name: string, change: Change][] {
  const typicalInterval = Math.max(1, Math.round(mobility.typicalIntervalSeconds)) * SECOND;
  const ageing = (factor: number): Change => ({ timeUnit: Math.ceil(parameters.timeUnit * factor) });
  const { gamma, pEncounterMax } = mobility;
  const appendixC = {
    typicalInterval,
    timeUnit: mobility.timeUnitSeconds * SECOND,
    gamma: Number(gamma.toFixed(9)),
    pEncounterMax,
  };
  return [
    ['current settings', {}],
    ['measured I_typ', { typicalInterval }],
    ['Appendix C', appendixC],
    ['faster ageing', ageing(1 / 3)],
    ['slower ageing', ageing(3)],
    ['less transitivity', { beta: parameters.beta / 2 }],
    ...(strategyFile ? [] : (['grtrmax', 'epidemic'] as const)).map((strategy): [string, Change] => [
      strategy,
      { strategy },
    ]),
  ];
}

function applied(setup: Setup, { strategy = setup.strategy, ...parameters }: Change): Setup {
  return { ...setup, strategy, parameters: { ...setup.parameters, ...parameters } };
}

const meanDelivery = (outcomes: Outcome[]): number =>
  outcomes.reduce((sum, outcome) => sum + metricsOf(outcome).deliveryRatio, 0) / outcomes.length;

/**
 * Tries candidates against `current`. The best is also the luckiest, so it is measured again on fresh workloads, which
 * `withWorkload` makes from a seed.
 */
export async function tune(
  scenario: Scenario,
  current: Setup,
  withWorkload: (seed: number) => Scenario,
  progress: (fraction: number) => void,
): Promise<Tuning> {
  const mobility = estimateMobility(scenario, RFC_PARAMETERS);
  const tries = candidatesFor(current, mobility);
  const share = tries.length / (tries.length + 2 * CHECKS);
  const jobs = tries.map(([, change]) => ({ scenario, setup: applied(current, change) }));
  const outcomes = await runJobs(jobs, (fraction) => progress(fraction * share));
  const candidates = tries.map(([name, change], i) => ({ name, change, ...metricsOf(outcomes[i] as Outcome) }));
  const best = candidates.reduce((a, b) => (b.deliveryRatio > a.deliveryRatio ? b : a));

  const fresh = Array.from({ length: CHECKS }, (_, i) => withWorkload(current.seed + 1 + i));
  const setups = best === candidates[0] ? [current] : [current, applied(current, best.change)];
  const checks = setups.flatMap((setup) => fresh.map((other) => ({ scenario: other, setup })));
  const checked = await runJobs(checks, (fraction) => progress(share + fraction * (1 - share)));
  const [before, after] = [meanDelivery(checked.slice(0, CHECKS)), meanDelivery(checked.slice(-CHECKS))];
  const tuned = after - before >= WORTHWHILE ? after : before;
  return {
    mobility,
    candidates,
    change: tuned > before ? best.change : {},
    expected: { current: before, tuned, gain: tuned - before },
  };
}
