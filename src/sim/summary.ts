import { formatDuration, formatSize, SECOND } from '../common/units.js';
import type { Outcome } from './fates.js';
import type { Delivery, Metrics } from './metrics.js';

/** One simulation of an experiment. */
export interface Run {
  /** The value of each swept setting, as it was written. */
  point: Record<string, string>;
  strategy: string;
  queue: string;
  seed: number;
  metrics: Metrics;
  outcome: Outcome;
  oracle: Delivery;
  /** For each message, the oracle's latency. */
  bound: Outcome['latencies'];
}

/** A mean, and half the width of its 95% confidence interval. That is null for a single value. */
export interface Estimate {
  mean: number;
  ci95: number | null;
}

const AVERAGED = ['deliveryRatio', 'overheadRatio', 'latencyMedianSeconds', 'controlBytes'] as const;

/** The runs that differ only in their seed. A figure is null if no run has it. */
export interface Group
  extends Pick<Run, 'point' | 'strategy' | 'queue'>,
    Record<(typeof AVERAGED)[number], Estimate | null> {
  runs: Run[];
}

/** Student's t at 0.975, for 1 to 10 degrees of freedom. */
const T = [12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228];

/** Past the table, this series is right to three decimals. */
const tFor = (degrees: number): number =>
  T[degrees - 1] ?? 1.96 + 2.372 / degrees + 2.823 / degrees ** 2 + 2.556 / degrees ** 3;

export function estimate(samples: readonly (number | null)[]): Estimate | null {
  const values = samples.filter((value) => value !== null);
  if (values.length === 0) return null;
  const mean = values.reduce((sum, value) => sum + value) / values.length;
  const variance = values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (values.length - 1);
  return { mean, ci95: values.length > 1 ? tFor(values.length - 1) * Math.sqrt(variance / values.length) : null };
}

/** In the order in which their keys first come. */
export function groupBy<T>(items: readonly T[], keyOf: (item: T) => unknown): [T, ...T[]][] {
  const groups = new Map<string, [T, ...T[]]>();
  for (const item of items) {
    const key = JSON.stringify(keyOf(item));
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups.values()];
}

function groupOf(runs: [Run, ...Run[]], figureOf: (run: Run, name: (typeof AVERAGED)[number]) => number | null): Group {
  const [{ point, strategy, queue }] = runs;
  const figures = AVERAGED.map((name) => [name, estimate(runs.map((run) => figureOf(run, name)))]);
  return { point, strategy, queue, runs, ...Object.fromEntries(figures) };
}

export const ORACLE = 'oracle';

/** For each point of the sweep: a group for each router, and then one for the oracle. */
export function summarise(runs: readonly Run[]): Group[] {
  return groupBy(runs, ({ point }) => point).flatMap((here) => {
    const routers = groupBy(here, ({ strategy, queue }) => [strategy, queue]);
    const bounds = (routers[0] ?? here).map((run) => ({
      ...run,
      strategy: ORACLE,
      queue: '',
      outcome: { ...run.outcome, latencies: run.bound },
    }));
    const ofOracle = ({ oracle }: { oracle: Partial<Metrics> }, name: keyof Metrics) => oracle[name] ?? null;
    return [
      ...routers.map((same) => groupOf(same, ({ metrics }, name) => metrics[name])),
      groupOf(bounds as [Run], ofOracle),
    ];
  });
}

/** Such as `0.431 ± 0.004`. */
function spellEstimate(figure: Estimate | null, spell: (value: number) => string): string | undefined {
  return figure ? `${spell(figure.mean)}${figure.ci95 === null ? '' : ` ± ${spell(figure.ci95)}`}` : undefined;
}

/** Delivery, overhead, latency and control traffic, as a table shows them. */
export function figuresOf(group: Group): (string | undefined)[] {
  return [
    spellEstimate(group.deliveryRatio, (value) => value.toFixed(3)),
    spellEstimate(group.overheadRatio, (value) => value.toFixed(1)),
    spellEstimate(group.latencyMedianSeconds, (value) => formatDuration(value * SECOND)),
    spellEstimate(group.controlBytes, formatSize),
  ];
}
