import { mkdir, open, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { type Command, Option } from 'commander';
import { integer } from '../../agent/config/values.js';
import { ProphetError } from '../../common/errors.js';
import { formatDuration } from '../../common/units.js';
import type { Outcome } from '../../sim/fates.js';
import { deliveryOf, metricsOf } from '../../sim/metrics.js';
import { oracleLatencies } from '../../sim/oracle.js';
import { runJobs } from '../../sim/pool.js';
import { Figures } from '../../sim/report/figures.js';
import { htmlReport } from '../../sim/report/page.js';
import { describeScenario, type Scenario } from '../../sim/scenario.js';
import { BASELINE_NAMES, type Setup, USUAL_COPIES } from '../../sim/setup.js';
import { type Run, summarise } from '../../sim/summary.js';
import { checked, type Define, withExamples } from '../command.js';
import { note } from '../output.js';
import { Progress } from '../progress.js';
import { withSimulationFlags } from '../sim/flags.js';
import { type ExperimentFlags, type PlannedRun, planRuns } from '../sim/plan.js';
import { introduce } from '../sim/prepare.js';
import { logHead, logLines, printComparison, printExperiment } from '../sim/results.js';

interface Flags extends ExperimentFlags {
  csv?: boolean;
  html?: string;
  svg?: string;
}

/** Off a terminal, a long experiment says this often how far it is. */
const REPORTS = 10;

async function runAll(plan: PlannedRun[], isLong: boolean): Promise<[Run, ...Run[]]> {
  const progress = new Progress('simulating');
  let reported = 0;
  const running = runJobs(plan, (fraction, finished) => {
    const detail = `${finished} of ${plan.length} runs`;
    progress.update(fraction, isLong ? detail : '');
    const step = Math.floor((REPORTS * finished) / plan.length);
    if (isLong && !process.stderr.isTTY && step > reported) note(detail);
    reported = step;
  }).finally(() => progress.finish());
  const bounds = new Map<Scenario, Outcome['latencies']>();
  for (const { scenario } of plan) if (!bounds.has(scenario)) bounds.set(scenario, oracleLatencies(scenario));
  const outcomes = await running;
  return plan.map(({ point, strategy, queue, scenario, setup: { seed } }, i): Run => {
    const [outcome, bound = []] = [outcomes[i] as Outcome, bounds.get(scenario)];
    return { point, strategy, queue, seed, outcome, bound, metrics: metricsOf(outcome), oracle: deliveryOf(bound) };
  }) as [Run, ...Run[]];
}

function describeModel({ rtt, setup, headers, fragments, parallel }: Setup): string[] {
  const parts = [
    rtt && `a round trip of ${formatDuration(rtt)}`,
    setup && `${formatDuration(setup)} of set-up`,
    headers && 'headers',
    fragments && 'fragments after a cut',
    parallel && 'transfers on all contacts at once',
  ].filter(Boolean);
  return parts.length > 0 ? [`The model has ${parts.join(', ')}.`] : [];
}

function caveatsOf(plan: PlannedRun[], { seeds = 1 }: Flags): string[] {
  const fixed = seeds > 1 && plan.some(({ generated }) => !generated);
  const unequal = plan.some(({ setup }) => setup.baseline && setup.fragments);
  return [
    ...(fixed
      ? [
          "The trace's own messages are used, so the seeds change only timers and ties. --messages gives each seed a workload.",
        ]
      : []),
    ...(unequal ? ['The baselines make no fragments.'] : []),
  ];
}

function checkOutputs(trace: string | undefined, { html, log, workload, strategyFile, config }: Flags): void {
  const inFolder =
    trace === undefined ? [] : ['', 'contacts.txt', 'messages.txt', 'scenario.json'].map((name) => join(trace, name));
  const taken = [...inFolder, workload, strategyFile, config].flatMap((file) => (file ? resolve(String(file)) : []));
  for (const file of [html, log].filter((name) => name !== undefined)) {
    if (taken.includes(resolve(file)))
      throw new ProphetError('USAGE', `${file} is already read or written by this command`);
    taken.push(resolve(file));
  }
}

async function sim(path: string | undefined, flags: Flags, command: Command): Promise<void> {
  const plan = await planRuns(command, path, flags);
  const { scenario, setup, point } = plan[0] as PlannedRun;
  checkOutputs(path, flags);
  // Opened first, so that a wrong path does not cost a whole run.
  const [html, log] = await Promise.all(
    [flags.html, flags.log].map((file) => (file === undefined ? file : open(file, 'w'))),
  );
  if (flags.svg !== undefined) await mkdir(flags.svg, { recursive: true });
  const swept =
    Object.keys(point).length > 0
      ? [`That is the first point of the sweep over ${Object.keys(point).join(' and ')}.`]
      : [];
  const remarks = [...describeModel(setup), ...swept, ...caveatsOf(plan, flags)];
  introduce(scenario);
  for (const line of remarks) note(line);

  const isExperiment = flags.seeds !== undefined || flags.sweep !== undefined;
  const runs = await runAll(plan, isExperiment);
  const groups = summarise(runs);
  if (isExperiment) printExperiment(runs, groups, flags);
  else printComparison(runs, flags);

  const figures = html || flags.svg !== undefined ? new Figures(groups).all() : [];
  const about = {
    name: scenario.name,
    lines: [[describeScenario(scenario), ...remarks].join(' ')],
    credit: scenario.credit,
  };
  await html?.writeFile(htmlReport(about, groups, figures));
  if (flags.svg !== undefined)
    for (const { name, svg } of figures) await writeFile(join(flags.svg, `${name}.svg`), svg);
  await log?.writeFile(logHead(runs[0]));
  for (const [i, run] of runs.entries()) await log?.writeFile(logLines(run, (plan[i] as PlannedRun).scenario));
  await Promise.all([html?.close(), log?.close()]);
}

export const define: Define = (command) => {
  const baselines = BASELINE_NAMES.join(' and ');
  const repeated = (text: string, earlier: string[] = []): string[] => [...earlier, text];
  command
    .description(
      `Replays a contact trace on virtual time. --strategy takes several names with commas between them, or all, and here also the baselines ${baselines}.`,
    )
    .argument('[trace]', 'a trace file, or a folder with contacts.txt; by default a generated community')
    .option(
      '--seeds <n>',
      'run this many seeds from --seed on, and give means with 95% intervals',
      checked(integer(1, 1000)),
    )
    .option('--sweep <name=values>', 'run each value of a flag, as in buffer=1MB,5MB; repeat it for a grid', repeated)
    .option(
      '--copies <n>',
      `the copies of each message under spray-and-wait (default: ${USUAL_COPIES})`,
      checked(integer(1)),
    )
    .addOption(new Option('--csv', 'print CSV, with one row for each run').conflicts('json'))
    .option('--html <file>', 'also write a report with plots')
    .option('--svg <dir>', 'also write each plot into a folder')
    .option('--log <file>', "also write each message's fate and path, as CSV");
  withExamples(
    withSimulationFlags(command),
    'prophet sim',
    'prophet sim --strategy adaptive,grtr,epidemic --html report.html',
    'prophet sim contacts.csv.gz --lifetime 3d --buffer 20MB --profile rfc --json',
    'prophet sim contacts.csv --strategy adaptive,maxprop --sweep buffer=1MB,5MB,20MB --seeds 5 --csv',
  ).action(sim);
};
