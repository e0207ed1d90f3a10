import { type Command, Option } from 'commander';
import type { BundleFilter, BundleRow } from '../../agent/report/bundles.js';
import { PRIORITIES } from '../../bundle/labels.js';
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
    row.priority,
    row.evictionRank ?? (row.local ? 'never: for this node' : 'never: the only copy'),
  ]);
  if (rows.length === 0) note('No bundles.');
  else printTable(['BUNDLE', 'DESTINATION', 'SIZE', 'LIFETIME LEFT', 'FORWARDS', 'PRIORITY', 'EVICTION ORDER'], cells);
}

async function list(flags: NodeFlags & BundleFilter): Promise<void> {
  const { limit, source, destination, priority, local } = flags;
  const filter = { limit, source, destination, priority, local };
  report(flags, await askOrRead(flags, 'GET /v1/bundles', filter, (node) => node.bundles(filter)), show);
}

async function drop(id: string, _: unknown, command: Command): Promise<void> {
  const flags = command.optsWithGlobals<NodeFlags>();
  await ask(flags, 'DELETE /v1/bundles', { id });
  report(flags, { id, dropped: true }, () => note(`Dropped ${id}.`));
}

export const define: Define = (command) => {
  withExamples(
    withNodeFlags(command),
    'prophet bundles --destination dtn://base/ --limit 20',
    'prophet bundles drop dtn://a/-850000000000-7',
  )
    .description('Shows the bundles that the node holds, the first to be evicted first.')
    .option('--destination <address>', 'only those for an endpoint, a node or a pattern such as dtn://bus-*/')
    .option('--source <address>', 'only those from there')
    .addOption(new Option('--priority <level>', 'only those of this priority').choices(PRIORITIES))
    .option('--local', 'only those that have arrived here')
    .option('--limit <n>', 'only the first', checked(parseCount))
    .action(list);
  command
    .command('drop')
    .description('delete a bundle from this node')
    .argument('<id>')
    .configureHelp({ showGlobalOptions: true })
    .action(drop);
};
