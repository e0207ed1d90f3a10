import type { Command } from 'commander';
import { messageOf, ProphetError } from '../../common/errors.js';
import { nearest, parseChoice } from '../../common/text.js';
import { queueNamesOf, STRATEGY_NAMES } from '../../routing/index.js';
import { communityTrace } from '../../sim/community.js';
import { type DescribedTrace, readTrace } from '../../sim/load.js';
import { loadPolicies } from '../../sim/policies.js';
import type { Job } from '../../sim/pool.js';
import { BASELINE_NAMES } from '../../sim/setup.js';
import type { Run } from '../../sim/summary.js';
import { isGenerated } from '../../sim/workload.js';
import { flagValue, type SimulationFlags } from './flags.js';
import { prepareSimulation } from './prepare.js';

/** Each holds a workload in memory until all have run. */
const MAX_RUNS = 10_000;
/** These choose what is printed, or have a flag of their own for many values. */
const FIXED = ['sweep', 'seed', 'seeds', 'strategy', 'json', 'csv', 'html', 'svg', 'log', 'help'];

export interface ExperimentFlags extends SimulationFlags {
  seeds?: number;
  sweep?: string[];
  copies?: number;
  log?: string;
}

export type PlannedRun = Job & Pick<Run, 'point' | 'strategy' | 'queue'> & { generated: boolean };

interface Point {
  texts: Run['point'];
  flags: ExperimentFlags;
}

/** Every combination of the values that `--sweep NAME=A,B` gives. The first sweep varies slowest. */
function pointsOf(command: Command, flags: ExperimentFlags): Point[] {
  const options = command.options.filter((option) => !FIXED.includes(option.name()));
  let points: Point[] = [{ texts: {}, flags }];
  for (const sweep of flags.sweep ?? []) {
    const wrong = (cause: string) => new ProphetError('USAGE', `--sweep ${sweep.slice(0, 80)}: ${cause}`);
    const [, name = '', list = ''] = /^(?:--)?([^=]*)=(.+)$/.exec(sweep) ?? [];
    if (!list) throw wrong('give a setting and its values, as in buffer=1MB,5MB');
    if (name === 'strategy' || name === 'seed')
      throw wrong(`use --${name === 'seed' ? 'seeds N' : `strategy ${list}`}`);
    const option = options.find((one) => one.name() === name);
    if (!option)
      throw wrong(
        `there is no such setting; did you mean "${nearest(
          name,
          options.map((one) => one.name()),
        )}"?`,
      );
    if (points[0] && name in points[0].texts) throw wrong('it is swept twice');
    const values = [...new Set(list.split(',').map((text) => text.trim()))].map((text): [string, unknown] => {
      try {
        return [text, flagValue(option, text)];
      } catch (error) {
        throw wrong(messageOf(error));
      }
    });
    if (points.length * values.length > MAX_RUNS) throw wrong(`that makes more than ${MAX_RUNS} runs`);
    points = points.flatMap((point) =>
      values.map(([text, value]) => ({
        texts: { ...point.texts, [name]: text },
        flags: { ...point.flags, [option.attributeName()]: value },
      })),
    );
  }
  return points;
}

function routersIn(text: string, own: string | undefined): string[] {
  const known: string[] = [...STRATEGY_NAMES, ...BASELINE_NAMES];
  const read = (name: string): string[] => {
    if (name === own && !known.includes(name)) return [];
    try {
      return name === 'all' ? STRATEGY_NAMES : [parseChoice(name, known)];
    } catch (error) {
      throw new ProphetError('USAGE', `--strategy: ${messageOf(error)}`);
    }
  };
  return [...new Set(text.split(',').flatMap(read))];
}

/** One run for each router that `--strategy` names, and one more for a strategy file. */
async function contendersOn(trace: DescribedTrace, { texts: point, flags }: Point): Promise<PlannedRun[]> {
  const { scenario, setup: usual } = await prepareSimulation(trace, { ...flags, strategy: undefined });
  const own = await loadPolicies(usual);
  const base = { ...usual, copies: flags.copies, fates: flags.log !== undefined };
  const shared = { scenario, point, generated: isGenerated(trace, flags) };
  const queue = usual.queue.join();
  const named =
    flags.strategy === undefined ? (own ? [] : [usual.strategy]) : routersIn(String(flags.strategy), own?.name);
  const runs = named.map((strategy): PlannedRun => {
    const baseline = BASELINE_NAMES.find((name) => name === strategy);
    const builtIn = STRATEGY_NAMES.find((name) => name === strategy) ?? usual.strategy;
    return {
      ...shared,
      strategy,
      queue: baseline ? '' : queue,
      setup: { ...base, strategyFile: undefined, strategy: builtIn, baseline },
    };
  });
  if (!own) return runs;
  const policies = queueNamesOf({ own: own.queue, queue: usual.queue }).join();
  if (own.strategy) {
    const strategy = `${own.name}${named.includes(own.name) ? ' (file)' : ''}`;
    return [{ ...shared, strategy, queue: policies, setup: base }, ...runs];
  }
  // A queueing policy alone runs under each strategy, beside the same strategy without it.
  if (runs.length === 0) return [{ ...shared, strategy: usual.strategy, queue: policies, setup: base }];
  const withIt = (run: PlannedRun): PlannedRun => ({
    ...run,
    queue: policies,
    setup: { ...run.setup, strategyFile: usual.strategyFile },
  });
  return runs.flatMap((run) => (run.setup.baseline ? [run] : [withIt(run), run]));
}

/** Every run that the flags call for. Whatever is wrong with them shows now, and not after an hour of other runs. */
export async function planRuns(
  command: Command,
  path: string | undefined,
  flags: ExperimentFlags,
): Promise<PlannedRun[]> {
  const traces = new Map<string, DescribedTrace>();
  const traceFor = (given: ExperimentFlags): DescribedTrace => {
    const { format, sighting, traceUnit, range, workload } = given;
    if (path === undefined && workload) throw new ProphetError('USAGE', '--workload needs a trace');
    const key = JSON.stringify(path === undefined ? given.seed : [format, sighting, traceUnit, range, workload]);
    const trace = traces.get(key) ?? (path === undefined ? communityTrace(given.seed) : readTrace(path, given));
    traces.set(key, trace);
    return trace;
  };
  const runs: PlannedRun[] = [];
  for (const point of pointsOf(command, flags)) {
    for (let seed = flags.seed; seed < flags.seed + (flags.seeds ?? 1); seed++) {
      const seeded = { ...point.flags, seed };
      runs.push(...(await contendersOn(traceFor(seeded), { ...point, flags: seeded })));
      if (runs.length > MAX_RUNS) throw new ProphetError('USAGE', `that makes more than ${MAX_RUNS} runs`);
    }
  }
  return runs;
}
