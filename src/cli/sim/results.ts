import { csvRow } from '../../common/text.js';
import { formatSize, SECOND } from '../../common/units.js';
import type { Delivery, Metrics } from '../../sim/metrics.js';
import type { Scenario } from '../../sim/scenario.js';
import { figuresOf, type Group, ORACLE, type Run } from '../../sim/summary.js';
import { span } from '../format.js';
import { type Cell, printCsv, printJson, printTable } from '../output.js';

const FIGURES = [
  'created',
  'delivered',
  'relayed',
  'deliveryRatio',
  'overheadRatio',
  'latencyMedianSeconds',
  'controlBytes',
] as const;

interface Form {
  json?: boolean | undefined;
  csv?: boolean | undefined;
}

type Row = { strategy: string; queue?: string } & Delivery & Partial<Metrics>;

const figureCells = (metrics: Partial<Metrics>) => FIGURES.map((name) => metrics[name] ?? undefined);
/** The queue has a column in any case. */
const sweptOf = ({ point }: Run) => Object.entries(point).filter(([name]) => name !== 'queue');
const namesOf = (run: Run): string[] => [...sweptOf(run).map(([name]) => name), 'strategy', 'queue', 'seed'];
const identity = (run: Run) => [...sweptOf(run).map(([, value]) => value), run.strategy, run.queue, run.seed];

function cellsOf(row: Row): Cell[] {
  const latency = row.latencyMedianSeconds === null ? undefined : span(row.latencyMedianSeconds);
  const control = row.controlBytes === undefined ? undefined : formatSize(row.controlBytes);
  return [
    row.strategy,
    row.queue || undefined,
    row.delivered,
    row.deliveryRatio.toFixed(3),
    row.overheadRatio?.toFixed(1),
    latency,
    control,
  ];
}

/** One run of each router. */
export function printComparison(runs: [Run, ...Run[]], { json, csv }: Form): void {
  const results = runs.map(({ strategy, queue, metrics, oracle }) => ({ strategy, queue, ...metrics, oracle }));
  const rows: Row[] = [...results, { strategy: ORACLE, ...runs[0].oracle }];
  if (json) printJson(results.length === 1 ? results[0] : results);
  else if (csv)
    printCsv([['strategy', 'queue', ...FIGURES], ...rows.map((row) => [row.strategy, row.queue, ...figureCells(row)])]);
  else printTable(['STRATEGY', 'QUEUE', 'DELIVERED', 'DELIVERY', 'OVERHEAD', 'LATENCY', 'CONTROL'], rows.map(cellsOf));
}

/** With seeds or sweeps. */
export function printExperiment(runs: [Run, ...Run[]], groups: Group[], { json, csv }: Form): void {
  if (json) {
    printJson({
      runs: runs.map(({ point, strategy, queue, seed, metrics, oracle }) => ({
        point,
        strategy,
        queue,
        seed,
        ...metrics,
        oracle,
      })),
      means: groups.map(({ runs: { length }, ...group }) => ({ ...group, seeds: length })),
    });
  } else if (csv) {
    const rows = runs.map((run) => [...identity(run), ...figureCells(run.metrics), run.oracle.deliveryRatio]);
    printCsv([[...namesOf(runs[0]), ...FIGURES, 'oracleDeliveryRatio'], ...rows]);
  } else {
    const head = [...Object.keys(runs[0].point), 'strategy', 'queue', 'delivery', 'overhead', 'latency', 'control'];
    const rows = groups.map((group) => [
      ...Object.values(group.point),
      group.strategy,
      group.queue || undefined,
      ...figuresOf(group),
    ]);
    printTable(
      head.map((name) => name.toUpperCase()),
      rows,
    );
  }
}

const MESSAGE_COLUMNS = ['message', 'from', 'to', 'createdSeconds', 'size', 'lifetimeSeconds'];
const FATE_COLUMNS = ['fate', 'latencySeconds', 'oracleLatencySeconds', 'transfers', 'hops', 'path'];

export const logHead = (run: Run): string => `${csvRow([...namesOf(run), ...MESSAGE_COLUMNS, ...FATE_COLUMNS])}\n`;

/** One line of CSV for each message of a run. */
export function logLines(run: Run, { messages, nodes, lifetime: usual }: Scenario): string {
  const seconds = (ms: number | undefined) => (ms === undefined ? undefined : Math.round(ms) / SECOND);
  const lines = messages.map(({ from, to, at, size, lifetime = usual }, i) => {
    const { fate, transfers = 0, path = [] } = run.outcome.fates?.[i] ?? {};
    const message = [i + 1, nodes[from], nodes[to], seconds(at), size, seconds(lifetime)];
    const latencies = [run.outcome.latencies[i], run.bound[i]].map(seconds);
    const way =
      path.length > 0 ? [path.length - 1, path.map((node) => nodes[node]).join(' > ')] : [undefined, undefined];
    return `${csvRow([...identity(run), ...message, fate, ...latencies, Number(transfers.toFixed(2)), ...way])}\n`;
  });
  return lines.join('');
}
