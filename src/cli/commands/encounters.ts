import { Option } from 'commander';
import type { EncounterRow } from '../../agent/report/encounters.js';
import { checked, type Define, parseCount, withExamples } from '../command.js';
import { readEncounters, traceRows } from '../encounter-log.js';
import { ago, span } from '../format.js';
import { type NodeFlags, report, withNodeFlags } from '../node-access.js';
import { note, printCsv, printTable } from '../output.js';

function show(rows: EncounterRow[]): void {
  const cells = rows.map((row) => [
    row.peer,
    ago(row.secondsAgo),
    span(row.durationSeconds),
    row.cla ?? undefined,
    row.bundlesSent,
    row.bundlesReceived,
    row.ongoing ? 'still in contact' : (row.reason ?? 'this node went down'),
  ]);
  if (rows.length === 0) note('No encounters.');
  else printTable(['PEER', 'BEGAN', 'LASTED', 'CLA', 'SENT', 'RECEIVED', 'ENDED'], cells);
}

export const define: Define = (command) => {
  withExamples(
    withNodeFlags(command),
    'prophet encounters --limit 20',
    'prophet encounters --csv > contacts.csv && prophet tune contacts.csv',
  )
    .option('--limit <n>', 'only the latest', checked(parseCount))
    .addOption(new Option('--csv', 'print a trace that `sim` and `tune` read').conflicts('json'))
    .action(async (flags: NodeFlags & { csv?: boolean; limit?: number }) => {
      const rows = (await readEncounters(flags)).slice(-(flags.limit ?? 0));
      if (flags.csv) printCsv(traceRows(rows));
      else report(flags, rows, show);
    });
};
