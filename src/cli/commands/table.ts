import { setTimeout as sleep } from 'node:timers/promises';
import { Option } from 'commander';
import { fraction } from '../../agent/config/values.js';
import type { HistoryRow, TableRow } from '../../agent/report/table.js';
import { nodeOf, parseEid } from '../../bundle/eid.js';
import { ProphetError } from '../../common/errors.js';
import { parseDuration, SECOND } from '../../common/units.js';
import { matches, parsePattern } from '../../routing/index.js';
import { checked, type Define, parseCount, withExamples } from '../command.js';
import { ago, bar, probability, sparkline } from '../format.js';
import { askOrRead, type NodeFlags, report, withNodeFlags } from '../node-access.js';
import { type Cell, note, print, printCsv, printTable } from '../output.js';

interface Flags extends NodeFlags {
  match?: string;
  min?: number;
  direct?: boolean;
  via?: string;
  limit?: number;
  at?: number;
  watch?: boolean;
  csv?: boolean;
}

const TRENDS: Record<TableRow['trend'], Cell> = {
  rising: { text: '↑ rising', style: 'green' },
  falling: { text: '↓ falling', style: 'yellow' },
  steady: '→ steady',
};

function keeps({ match, min = 0, direct, via }: Flags, row: TableRow): boolean {
  if (row.p < min || (direct && row.learned !== 'direct') || (via && row.via !== via)) return false;
  return match === undefined || matches(match, row.destination);
}

function showTable(rows: TableRow[]): void {
  const cells = rows.map(({ destination, p, learned, via, lastEncounterSecondsAgo, trend }): Cell[] => [
    destination,
    probability(p),
    { text: bar(p), style: 'cyan' },
    learned === 'direct' ? 'directly' : `${learned === 'imported' ? 'imported, ' : ''}via ${via}`,
    ago(lastEncounterSecondsAgo) ?? 'never',
    TRENDS[trend],
  ]);
  if (rows.length === 0) note('No destinations.');
  else printTable(['DESTINATION', 'P', '', 'LEARNED', 'LAST MET', 'TREND'], cells);
}

function showHistory(destination: string, rows: HistoryRow[]): void {
  print(`${destination}  ${sparkline(rows.map(({ after }) => after))}  ${probability(rows.at(-1)?.after ?? 0)}`);
  print();
  const cells = rows.map(({ secondsAgo, event, via, equation, before, after }) => [
    event === 'ageing' ? 'now' : ago(secondsAgo),
    via ? `${event} via ${via}` : event,
    equation,
    `${probability(before)} → ${probability(after)}`,
  ]);
  printTable(['WHEN', 'EVENT', 'EQUATION', 'P'], cells);
}

function asCsv<Row extends object>(columns: (keyof Row & string)[], rows: Row[]): void {
  printCsv([
    columns,
    ...rows.map((row) => columns.map((column) => (row[column] ?? undefined) as string | number | undefined)),
  ]);
}

async function fetchView(destination: string | undefined, flags: Flags): Promise<() => void> {
  if (destination) {
    const rows = await askOrRead(flags, 'GET /v1/history', { destination }, (node) => node.history(destination));
    if (rows.length === 0) throw new ProphetError('NOT_FOUND', `the table has no learned entry for ${destination}`);
    if (flags.csv) return () => asCsv(['secondsAgo', 'event', 'equation', 'via', 'before', 'after'], rows);
    return () => report(flags, rows, () => showHistory(destination, rows));
  }
  const after = (flags.at ?? 0) / SECOND;
  const all = await askOrRead(flags, 'GET /v1/table', { after: `${flags.at ?? 0}ms` }, (node) => node.table(after));
  const rows = all.filter((row) => keeps(flags, row)).slice(0, flags.limit);
  if (flags.csv) return () => asCsv(['destination', 'p', 'learned', 'via', 'lastEncounterSecondsAgo', 'trend'], rows);
  return () => report(flags, rows, showTable);
}

async function table(destination: string | undefined, flags: Flags): Promise<void> {
  if (destination && flags.at !== undefined)
    throw new ProphetError('USAGE', '--at projects the whole table: use --match to pick a node');
  for (;;) {
    const show = await fetchView(destination, flags);
    if (flags.watch && process.stdout.isTTY) process.stdout.write('\x1b[H\x1b[2J');
    show();
    if (!flags.watch) return;
    await sleep(SECOND);
  }
}

export const define: Define = (command) => {
  withExamples(withNodeFlags(command), 'prophet table', 'prophet table --at +6h --min 0.2', 'prophet table dtn://base/')
    .argument('[dest]', 'show the history of this destination', checked(parsePattern))
    .option('--match <pattern>', 'only these destinations, as in dtn://bus-*/', checked(parsePattern))
    .option('--min <p>', 'only values of at least this', checked(fraction))
    .option('--direct', 'only values that were learned by an encounter')
    .option(
      '--via <eid>',
      'only values that were learned through this neighbour',
      checked((text) => nodeOf(parseEid(text))),
    )
    .option('--limit <n>', 'only the highest', checked(parseCount))
    .option(
      '--at <+time>',
      'as the values will be after this long with no encounter',
      checked((text) => parseDuration(text.replace(/^\+/, ''))),
    )
    .option('--watch', 'show it again every second')
    .addOption(new Option('--csv', 'print CSV').conflicts('json'))
    .action(table);
};
