import type { DaemonStatus } from '../../agent/report/daemon.js';
import type { Status } from '../../agent/report/status.js';
import { formatSize } from '../../common/units.js';
import { type Define, withExamples } from '../command.js';
import { count, span } from '../format.js';
import { ask, type NodeFlags, report, withNodeFlags } from '../node-access.js';
import { type Cell, printTable } from '../output.js';

function describeDaemon({ url, serves, connected, knowsUsAs, waiting, problem }: DaemonStatus): Cell[] {
  const who = serves.length > 0 ? `${serves.join(', ')} at ${url}` : url;
  const line = `${who} is ${connected ? 'up' : 'down'}, and knows this node as ${knowsUsAs}; ${count(waiting, 'bundle')} held for it`;
  return problem ? [line, { text: problem, style: 'yellow' }] : [line];
}

function show(status: Status): void {
  const { bundles, neighbors, unreached, warnings } = status;
  const lines = (label: string, cells: Cell[]): Cell[][] => cells.map((cell, i) => [i === 0 ? label : '', cell]);
  const ports = Object.entries(status.ports).flatMap(([name, port]) => (port === null ? [] : `${name} ${port}`));
  const sources = Object.entries(status.discovery).map(([name, line]) => `${name}: ${line}`);
  const contacts = neighbors.map(
    ({ nodeId, cla, claReason }) => `${nodeId} ${cla ? `over ${cla}` : 'with no session'} (${claReason})`,
  );
  printTable(undefined, [
    ['Node', `${status.nodeId}${status.alias ? ` and ${status.alias}` : ''}, up ${span(status.uptimeSeconds)}`],
    ['Ports', ports.join(', ')],
    ...lines('QUIC', status.quicEngine ? [status.quicEngine] : []),
    ['Zone', status.authenticated ? 'closed: every peer is authenticated' : 'open'],
    [
      'Routing',
      `${status.strategy} with ${status.queue.join(',')}; ${count(status.destinations, 'destination')}, ${count(status.acks, 'ACK')}`,
    ],
    [
      'Bundles',
      `${bundles.count}, taking ${formatSize(bundles.bytes)} of ${formatSize(bundles.limit)} (${status.bundleAgent})`,
    ],
    ...lines('Daemon', status.daemon ? describeDaemon(status.daemon) : []),
    ...lines('Discovery', sources.length > 0 ? sources : ['none']),
    ...lines('Neighbours', contacts.length > 0 ? contacts : ['none']),
    ...lines(
      'Unreached',
      unreached.map(({ nodeId, address, reason }) => `${nodeId ?? address}: ${reason}`),
    ),
    ...lines(
      'Warnings',
      warnings.map((text) => ({ text, style: 'yellow' })),
    ),
  ]);
}

export const define: Define = (command) => {
  withExamples(withNodeFlags(command), 'prophet status', 'prophet status --json | jq .neighbors').action(
    async (flags: NodeFlags) => report(flags, await ask<Status>(flags, 'GET /v1/status'), show),
  );
};
