import { resolveSettings } from '../../agent/config/resolve.js';
import { parametersOf } from '../../agent/config/routing.js';
import { ProphetError } from '../../common/errors.js';
import { completeScenario, type DescribedTrace, type ScenarioOptions } from '../../sim/load.js';
import type { Job } from '../../sim/pool.js';
import { describeScenario, type Scenario } from '../../sim/scenario.js';
import { isGenerated } from '../../sim/workload.js';
import { note } from '../output.js';
import { layersOf } from '../settings.js';
import type { SimulationFlags } from './flags.js';

/** The scenario, and how its nodes run: by the same settings as the daemon, with the scenario's lifetime as the zone's. */
export async function prepareSimulation(
  trace: DescribedTrace,
  flags: SimulationFlags,
): Promise<Job & { options: ScenarioOptions }> {
  const { seed, messages, from, to, sizes, lifetimes, parallel = false, rtt, setup, headers, fragments } = flags;
  if (flags.workload && isGenerated(trace, flags)) {
    throw new ProphetError('USAGE', '--workload gives the messages, so it cannot go with flags that generate them');
  }
  const layers = await layersOf(flags);
  const given = resolveSettings(layers);
  const lifetime = given.origins.lifetime.from ? given.settings.lifetime : undefined;
  if (lifetime && lifetimes)
    throw new ProphetError('USAGE', `--lifetimes cannot go with ${given.origins.lifetime.from}`);
  const limits = { bufferBytes: flags.buffer, linkBytesPerSecond: flags.rate, lifetime };
  const options = { seed, messages, from, to, sizes, lifetimes, ...limits };
  const scenario = completeScenario(trace, options);
  const { settings } = resolveSettings([
    { values: { lifetime: `${scenario.lifetime}ms` }, describe: () => "the scenario's lifetime" },
    ...layers,
  ]);
  const { strategy, queue, strategyFile } = settings;
  const routing = { strategy, queue, strategyFile, parameters: parametersOf(settings), protocol: settings };
  return { scenario, options, setup: { ...routing, seed, parallel, rtt, setup, headers, fragments } };
}

/** Says what was read, so that a wrong reading shows before any result does. */
export function introduce(scenario: Scenario & Pick<DescribedTrace, 'notes'>): void {
  note(`${scenario.name}: ${describeScenario(scenario)}`);
  for (const line of scenario.notes ?? []) note(`Note: ${line}.`);
}
