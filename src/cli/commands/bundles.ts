import type { Command } from 'commander';
import type { BundleRow } from '../../agent/report/bundles.js';
import { formatSize } from '../../common/units.js';
import { checked, type Define, parseCount, withExamples } from '../command.js';
import { span } from '../format.js';
import { ask, askOrRead, type NodeFlags, report, withNodeFlags } from '../node-access.js';
import { note, printTable } from '../output.js';

function show(rows: BundleRow[]): void {
  const cells = rows.map((row) => [
    row.id,
    row.destination,
    formatSize(row.size),
    row.lifetimeLeftSeconds > 0 ? span(row.lifetimeLeftSeconds) : 'expired',
    row.forwards,
    row.evictionRank ?? (row.local ? 'never: for this node' : 'never: the only copy'),
  ]);
  if (rows.length === 0) note('No bundles.');
  else printTable(['BUNDLE', 'DESTINATION', 'SIZE', 'LIFETIME LEFT', 'FORWARDS', 'EVICTION ORDER'], cells);
}

async function list(flags: NodeFlags & { limit?: number }): Promise<void> {
  const { limit } = flags;
  report(flags, await askOrRead(flags, 'GET /v1/bundles', { limit }, (node) => node.bundles().slice(0, limit)), show);
}

async function drop(id: string, _: unknown, command: Command): Promise<void> {
  const flags = command.optsWithGlobals<NodeFlags>();
  await ask(flags, 'DELETE /v1/bundles', { id });
  report(flags, { id, dropped: true }, () => note(`Dropped ${id}.`));
}

export const define: Define = (command) => {
  withExamples(withNodeFlags(command), 'prophet bundles --limit 20', 'prophet bundles drop dtn://a/-850000000000-7')
    .description('Shows the bundles that the node holds, the first to be evicted first.')
    .option('--limit <n>', 'only the first', checked(parseCount))
    .action(list);
  command
    .command('drop')
    .description('delete a bundle from this node')
    .argument('<id>')
    .configureHelp({ showGlobalOptions: true })
    .action(drop);
};
