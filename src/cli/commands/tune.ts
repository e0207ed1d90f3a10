import { keyOf } from '../../agent/config/settings.js';
import { ProphetError } from '../../common/errors.js';
import { csvRow } from '../../common/text.js';
import { SECOND } from '../../common/units.js';
import { completeScenario, type DescribedTrace, readTrace } from '../../sim/load.js';
import { assemble } from '../../sim/trace/assemble.js';
import { parseTrace } from '../../sim/trace/parse.js';
import { type Change, type Tuning, tune } from '../../sim/tune.js';
import { type Define, withExamples } from '../command.js';
import { readEncounters, traceRows } from '../encounter-log.js';
import { count, span } from '../format.js';
import { type NodeFlags, report } from '../node-access.js';
import { note, print } from '../output.js';
import { Progress } from '../progress.js';
import { type SimulationFlags, withSimulationFlags } from '../sim/flags.js';
import { introduce, prepareSimulation } from '../sim/prepare.js';

type Flags = SimulationFlags & NodeFlags;

type Shown = Pick<Tuning, 'mobility' | 'expected'> & {
  candidates: Omit<Tuning['candidates'][number], 'change'>[];
  config: object;
  lifetimeSeconds: number;
  lifetimeChosen: boolean;
};

async function ownTrace(flags: Flags): Promise<DescribedTrace> {
  const rows = await readEncounters(flags);
  if (rows.length < 2)
    throw new ProphetError(
      'NOT_FOUND',
      `the node has logged ${count(rows.length, 'encounter')}, too few to tune by: give a trace`,
    );
  note(
    "One node's log shows no contacts between the others. For a truer picture, join the `encounters --csv` of several.",
  );
  return assemble('encounter log', parseTrace(traceRows(rows).map(csvRow).join('\n')));
}

/** What every candidate was tried with. */
type Base = { lifetime: number } | { timeUnit: number };

/** The settings as the config file spells them. */
function configOf(base: Base, change: Change): Record<string, string | number> {
  const spell = (name: string, value: unknown): string | number =>
    ['lifetime', 'timeUnit', 'typicalInterval'].includes(name)
      ? `${Number(value) / SECOND}s`
      : (value as string | number);
  return Object.fromEntries(
    Object.entries({ ...base, ...change }).map(([name, value]) => [keyOf(name), spell(name, value)]),
  );
}

function show({ mobility: m, candidates, expected, config, lifetimeSeconds, lifetimeChosen }: Shown): void {
  const { current, tuned, gain } = expected;
  const comments = [
    `I_typ, the typical time between two encounters of a pair: ${span(m.typicalIntervalSeconds)}`,
    `Appendix C: P1 ${span(m.timeUnitSeconds)}, P2 ${span(m.encounterIntervalSeconds)}, P3 ${m.encountersBetweenMeetings.toFixed(1)}, P4 ${m.encountersToDeliver.toFixed(1)}, P5 ${m.p5}, P6 ${m.p6}`,
    `            which give gamma ${m.gamma.toFixed(6)} and P_encounter_max ${m.pEncounterMax}`,
    '',
    `${'candidate'.padEnd(20)}delivery  overhead`,
    ...candidates.map(
      (c) => `${c.name.padEnd(20)}${c.deliveryRatio.toFixed(3).padEnd(10)}${c.overheadRatio?.toFixed(1) ?? '-'}`,
    ),
    '',
    gain > 0
      ? `Expected gain on other workloads: +${gain.toFixed(3)}, from ${current.toFixed(3)} to ${tuned.toFixed(3)}.`
      : `Expected gain: none. No candidate reliably beats the current settings, which deliver ${current.toFixed(3)}.`,
    ...(lifetimeChosen
      ? []
      : [`This assumes bundles that live for ${span(lifetimeSeconds)}. Give --lifetime to tune for yours.`]),
  ];
  for (const line of comments) print(`# ${line}`.trimEnd(), 'dim');
  for (const [key, value] of Object.entries(config)) print(`${key} = ${JSON.stringify(value)}`);
}

export const define: Define = (command) => {
  command
    .description('Tries routing settings in the simulator, and prints a config fragment with the best.')
    .argument('[trace]', "a trace as for `sim`; by default the node's own encounter log")
    .option('--data-dir <dir>', "the node's data directory");
  withExamples(
    withSimulationFlags(command),
    'prophet tune contacts.csv --lifetime 3d > tuned.toml',
    'prophet tune',
  ).action(async (path: string | undefined, flags: Flags) => {
    const trace = path === undefined ? await ownTrace(flags) : readTrace(path, flags);
    const { scenario, setup, options } = await prepareSimulation(trace, flags);
    const lifetimeChosen = options.lifetime !== undefined;
    const withWorkload = (seed: number) =>
      completeScenario(trace, { ...options, seed, messages: scenario.messages.length });
    introduce(scenario);
    const progress = new Progress('tuning');
    const { change, ...tuning } = await tune(scenario, setup, withWorkload, (fraction) =>
      progress.update(fraction),
    ).finally(() => progress.finish());
    // The lifetime is the user's to choose. The ageing that followed from the one that was tried is part of the result.
    const base = lifetimeChosen ? { lifetime: scenario.lifetime } : { timeUnit: setup.parameters.timeUnit };
    const candidates = tuning.candidates.map(({ change: tried, ...rest }) => ({
      ...rest,
      config: configOf(base, tried),
    }));
    const tried = { lifetimeSeconds: scenario.lifetime / SECOND, lifetimeChosen };
    report(flags, { ...tuning, ...tried, candidates, config: configOf(base, change) }, show);
  });
};
