import type { Command } from 'commander';
import { resolveSettings } from '../agent/config/resolve.js';
import { parametersOf } from '../agent/config/routing.js';
import { SETTING_GROUPS } from '../agent/config/settings.js';
import { choice, duration, integer, size } from '../agent/config/values.js';
import { completeScenario, type DescribedTrace, type ScenarioOptions } from '../sim/load.js';
import type { Scenario } from '../sim/scenario.js';
import type { Setup } from '../sim/simulate.js';
import { TRACE_FORMATS } from '../sim/trace/parse.js';
import { checked } from './command.js';
import { layersOf, type SettingFlags, withSettings } from './settings.js';

export interface SimulationFlags
  extends SettingFlags,
    Pick<ScenarioOptions, 'seed' | 'messages' | 'format' | 'sighting'> {
  buffer?: number;
  rate?: number;
  parallel?: boolean;
  json?: boolean;
}

/** The flags that `sim` and `tune` share. */
export function withSimulationFlags(command: Command): Command {
  command
    .option(
      '--lifetime <time>',
      "the bundles' lifetime; by default the scenario's, or a quarter of the trace and at most a day",
    )
    .option('--buffer <size>', "each node's store limit; by default the scenario's, or 5MB", checked(size))
    .option('--rate <size>', "what a link carries in a second; by default the scenario's, or 250kB", checked(size))
    .option(
      '--messages <n>',
      'generate this many messages, in place of any that the trace has',
      checked(integer(1, 1e6)),
    )
    .option('--seed <n>', 'for timers, and for whatever is generated', checked(integer(0, 2 ** 31 - 1)), 1)
    .option('--parallel', 'let a node transfer on all its contacts at once')
    .option(
      '--format <name>',
      `${TRACE_FORMATS.join(', ')}; by default it is recognised`,
      checked(choice(TRACE_FORMATS)),
    )
    .option(
      '--sighting <time>',
      'the length of a contact that is given as one time (default: 20s)',
      checked(duration(1)),
    )
    .option('--json', 'print JSON');
  return withSettings(command, { Routing: SETTING_GROUPS.Routing, Protocol: SETTING_GROUPS.Protocol });
}

/** The scenario, and how its nodes run: by the same settings as the daemon, with the scenario's lifetime as the zone's. */
export async function prepareSimulation(
  trace: DescribedTrace,
  flags: SimulationFlags,
): Promise<{ scenario: Scenario; setup: Setup; lifetimeChosen: boolean }> {
  const { seed, messages, buffer: bufferBytes, rate: linkBytesPerSecond, parallel = false } = flags;
  const layers = await layersOf(flags);
  const given = resolveSettings(layers);
  const lifetime = given.origins.lifetime.from ? given.settings.lifetime : undefined;
  const scenario = completeScenario(trace, { seed, messages, bufferBytes, linkBytesPerSecond, lifetime });
  const { settings } = resolveSettings([
    ...layers,
    { values: { lifetime: `${scenario.lifetime}ms` }, describe: () => "the scenario's lifetime" },
  ]);
  const { strategy, queue } = settings;
  return {
    scenario,
    lifetimeChosen: lifetime !== undefined,
    setup: { strategy, queue, parameters: parametersOf(settings), protocol: settings, seed, parallel },
  };
}
