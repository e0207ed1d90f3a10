import { open } from 'node:fs/promises';
import { Option } from 'commander';
import { formatSize } from '../../common/units.js';
import { STRATEGY_NAMES } from '../../routing/index.js';
import { communityTrace } from '../../sim/community.js';
import { htmlReport } from '../../sim/html.js';
import { readTrace } from '../../sim/load.js';
import { type Delivery, deliveryOf, type Metrics, metricsOf } from '../../sim/metrics.js';
import { oracleLatencies } from '../../sim/oracle.js';
import { type Job, runJobs } from '../../sim/pool.js';
import { describeScenario } from '../../sim/scenario.js';
import type { Outcome } from '../../sim/simulate.js';
import { type Define, withExamples } from '../command.js';
import { span } from '../format.js';
import { type Cell, note, printCsv, printJson, printTable } from '../output.js';
import { Progress } from '../progress.js';
import { prepareSimulation, type SimulationFlags, withSimulationFlags } from '../simulation.js';

interface Flags extends SimulationFlags {
  csv?: boolean;
  html?: string;
}

type Row = { strategy: string; queue?: string } & Delivery & Partial<Metrics>;

const COLUMNS = [
  'strategy',
  'queue',
  'created',
  'delivered',
  'relayed',
  'deliveryRatio',
  'overheadRatio',
  'latencyMedianSeconds',
  'controlBytes',
] as const;

function cellsOf({
  strategy,
  queue,
  delivered,
  deliveryRatio,
  overheadRatio,
  latencyMedianSeconds,
  controlBytes,
}: Row): Cell[] {
  const latency = latencyMedianSeconds === null ? undefined : span(latencyMedianSeconds);
  const control = controlBytes === undefined ? undefined : formatSize(controlBytes);
  return [strategy, queue, delivered, deliveryRatio.toFixed(3), overheadRatio?.toFixed(1), latency, control];
}

async function sim(path: string | undefined, flags: Flags): Promise<void> {
  const trace = path === undefined ? communityTrace(flags.seed) : readTrace(path, flags);
  const named = flags.strategy === 'all' ? STRATEGY_NAMES : flags.strategy?.toString().split(',');
  const jobs = await Promise.all(
    (named ?? [undefined]).map((strategy) => prepareSimulation(trace, { ...flags, strategy })),
  );
  const { scenario } = jobs[0] as Job;
  // Opened first, so that a wrong path does not cost a whole run.
  const html = flags.html === undefined ? undefined : await open(flags.html, 'w');
  note(`${scenario.name}: ${describeScenario(scenario)}`);

  const progress = new Progress('simulating');
  const running = runJobs(jobs, (fraction) => progress.update(fraction)).finally(() => progress.finish());
  const bound = oracleLatencies(scenario);
  const outcomes = await running;
  const runs = jobs.map(({ setup }, i) => {
    const outcome = outcomes[i] as Outcome;
    const metrics = { strategy: setup.strategy, queue: setup.queue.join(), ...metricsOf(outcome) };
    return { label: `${metrics.strategy} with ${metrics.queue}`, metrics, latencies: outcome.latencies };
  });
  await html?.writeFile(htmlReport(scenario, bound, runs)).finally(() => html.close());

  const oracle = deliveryOf(bound);
  const results = runs.map(({ metrics }) => ({ ...metrics, oracle }));
  const rows: Row[] = [...results, { strategy: 'oracle', ...oracle }];
  if (flags.json) printJson(results.length === 1 ? results[0] : results);
  else if (flags.csv) printCsv([COLUMNS, ...rows.map((row) => COLUMNS.map((column) => row[column] ?? undefined))]);
  else printTable(['STRATEGY', 'QUEUE', 'DELIVERED', 'DELIVERY', 'OVERHEAD', 'LATENCY', 'CONTROL'], rows.map(cellsOf));
}

export const define: Define = (command) => {
  command
    .description(
      'Replays a contact trace on virtual time. --strategy takes several names with commas between them, or all.',
    )
    .argument('[trace]', 'a trace file, or a folder with contacts.txt; by default a generated community')
    .addOption(new Option('--csv', 'print CSV').conflicts('json'))
    .option('--html <file>', 'also write a report with plots');
  withExamples(
    withSimulationFlags(command),
    'prophet sim',
    'prophet sim --strategy adaptive,grtr,epidemic --html report.html',
    'prophet sim contacts.csv.gz --lifetime 3d --buffer 20MB --profile rfc --json',
  ).action(sim);
};
