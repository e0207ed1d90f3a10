import type { NeighborRow } from '../../agent/report/neighbors.js';
import { nodeOf, parseEid } from '../../bundle/eid.js';
import { ProphetError } from '../../common/errors.js';
import { formatSize } from '../../common/units.js';
import { checked, type Define, withExamples } from '../command.js';
import { ago, count, probability, span } from '../format.js';
import { ask, type NodeFlags, report, withNodeFlags } from '../node-access.js';
import { note, print, printTable } from '../output.js';

/** How much of each table shows when all neighbours are listed. */
const TABLE_EXCERPT = 5;

function stateOf({ state, ended }: NeighborRow): string {
  if (ended) return `WAIT_NB: ${ended.reason}`;
  return state
    ? `${state.link}; Hello ${state.hello}, Initiator ${state.initiator}, Listener ${state.listener}`
    : 'does not speak PRoPHET';
}

function show(row: NeighborRow, entries: number): void {
  const { traffic, table, ended } = row;
  const flow = (bundles: number, bytes: number, control: number): string =>
    `${count(bundles, 'bundle')}, ${formatSize(bytes)}, and ${formatSize(control)} of control`;
  const listed = table.slice(0, entries).map(({ destination, p }) => `${probability(p)}  ${destination}`);
  if (table.length > entries) listed.push(`and ${table.length - entries} more`);
  print(
    `${row.nodeId}  ${ended ? `left ${ago(ended.secondsAgo)}` : `in contact for ${span(row.sinceSecondsAgo)}`}`,
    'bold',
  );
  printTable(undefined, [
    ['  Found by', `${row.foundBy.join(', ') || 'a source that no longer sees it'}, at ${row.address}`],
    ['  State', stateOf(row)],
    ['  CLA', `${row.cla ?? 'none'} (${row.claReason})`],
    [
      '  Identity',
      row.authenticated ? { text: 'authenticated', style: 'green' } : { text: 'not authenticated', style: 'yellow' },
    ],
    ['  Sent', flow(traffic.bundlesSent, traffic.bytesSent, traffic.controlBytesSent)],
    ['  Received', flow(traffic.bundlesReceived, traffic.bytesReceived, traffic.controlBytesReceived)],
    ...(row.suspicious ? [['  Warning', { text: 'nearly all its values are near 1', style: 'red' } as const]] : []),
    ...(listed.length > 0 ? listed : ['empty']).map((line, i) => [i === 0 ? '  Its table' : '', line]),
  ]);
}

async function neighbors(nodeId: string | undefined, flags: NodeFlags & { all?: boolean }): Promise<void> {
  const all = await ask<NeighborRow[]>(flags, 'GET /v1/neighbors');
  const rows = all.filter((row) => (nodeId ? row.nodeId === nodeId : row.connected || flags.all));
  if (nodeId && rows.length === 0)
    throw new ProphetError('NOT_FOUND', `${nodeId} is not a current or recent neighbour`);
  report(flags, rows, () => {
    if (rows.length === 0)
      note(`No neighbours.${all.length > 0 ? ` --all shows ${count(all.length, 'recent one')}.` : ''}`);
    for (const [i, row] of rows.entries()) {
      if (i > 0) print();
      show(row, nodeId ? row.table.length : TABLE_EXCERPT);
    }
  });
}

export const define: Define = (command) => {
  withExamples(withNodeFlags(command), 'prophet neighbors --all', 'prophet neighbors dtn://bus-7/')
    .argument(
      '[node]',
      'show this one, with its whole table',
      checked((text) => nodeOf(parseEid(text))),
    )
    .option('--all', 'include the neighbours that have recently left')
    .action(neighbors);
};
