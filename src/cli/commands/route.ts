import type { Command } from 'commander';
import type { Route } from '../../agent/prophet-node.js';
import type { TableRow } from '../../agent/report/table.js';
import { type Define, withExamples } from '../command.js';
import { probability } from '../format.js';
import { ask, askOrRead, type NodeFlags, report, withNodeFlags } from '../node-access.js';
import { note, printTable } from '../output.js';

function showRoutes(routes: Route[]): void {
  if (routes.length === 0) note('No imported routes.');
  else
    printTable(
      ['PATTERN', 'NEXT HOP', 'P'],
      routes.map(({ pattern, via, p }) => [pattern, via, probability(p)]),
    );
}

async function exportRoutes(flags: NodeFlags): Promise<void> {
  const table = await askOrRead<TableRow[]>(flags, 'GET /v1/table', {}, (node) => node.table());
  const inZone = table
    .filter(({ learned }) => learned !== 'imported')
    .map(({ destination, p }) => ({ destination, p }));
  report(flags, inZone, () =>
    printTable(
      undefined,
      inZone.map(({ destination, p }) => [destination, probability(p)]),
    ),
  );
}

export const define: Define = (command) => {
  withExamples(
    command,
    "prophet route import 'dtn://earth-*/' --via dtn://uplink/ --p 0.9",
    'prophet route list',
    'prophet route export --json',
  );
  const subcommand = (name: string, description: string): Command =>
    withNodeFlags(command.command(name).description(description));
  subcommand('list', 'show the imported routes').action(async (flags: NodeFlags) =>
    report(flags, await ask<Route[]>(flags, 'GET /v1/routes'), showRoutes),
  );
  subcommand('import', 'advertise nodes outside the zone, and hand their bundles to a next hop')
    .argument('<pattern>', 'a node id, in which * matches any text')
    .requiredOption('--via <eid>', 'the next hop')
    .option('--p <p>', 'the predictability to advertise', '1')
    .action(async (pattern: string, flags: NodeFlags & { via: string; p: string }) =>
      report(flags, await ask<Route>(flags, 'PUT /v1/routes', { pattern, via: flags.via, p: flags.p }), (route) =>
        showRoutes([route]),
      ),
    );
  subcommand('remove', 'remove an imported route')
    .argument('<pattern>')
    .action(async (pattern: string, flags: NodeFlags) => {
      await ask(flags, 'DELETE /v1/routes', { pattern });
      report(flags, { pattern, removed: true }, () => note(`Removed the route for ${pattern}.`));
    });
  subcommand('export', 'print the destinations in the zone with their predictabilities').action(exportRoutes);
};
