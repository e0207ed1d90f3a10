import type { BundleRow } from '../agent/report/bundles.js';
import type { NeighborRow } from '../agent/report/neighbors.js';
import type { Status } from '../agent/report/status.js';
import type { HistoryRow, TableRow } from '../agent/report/table.js';
import type { Explanation } from '../agent/report/why.js';
import type { NodeEvent } from '../agent/state/events.js';
import { messageOf } from '../common/errors.js';
import { formatSize, SECOND } from '../common/units.js';
import { COLOURS, chart } from './chart.js';
import { html, show } from './dom.js';
import { graph } from './graph.js';
import { bundleList, decisionList, tableList } from './lists.js';

/** Rows of the table and of the bundles. The CLI shows the rest. */
const limit = '100';

async function get<T>(path: string, query: Record<string, string> = {}): Promise<T> {
  const headers = { Authorization: `Bearer ${location.hash.slice(1)}` };
  const response = await fetch(`v1/${path}?${new URLSearchParams(query)}`, { headers });
  if (response.status === 403)
    throw new Error('Open the whole address that the command printed, with the part after #.');
  const body: unknown = await response.json();
  if (!response.ok) throw new Error((body as { error: Error }).error.message);
  return body as T;
}

function showStatus({ nodeId, neighbors, destinations, bundles, strategy, queue, warnings }: Status): void {
  document.title = `${nodeId} – prophet`;
  const held = `${bundles.count} held (${formatSize(bundles.bytes)} of ${formatSize(bundles.limit)})`;
  show('node', nodeId);
  show(
    'summary',
    `${neighbors.length} in contact · ${destinations} known · ${held} · ${strategy} with ${queue.join(', ')}`,
  );
  show('warnings', ...warnings.map((text) => html('p', {}, `⚠ ${text}`)));
}

async function refresh(): Promise<void> {
  const [status, table, neighbors, bundles, events] = await Promise.all([
    get<Status>('status'),
    get<TableRow[]>('table', { limit }),
    get<NeighborRow[]>('neighbors', { tableLimit: '0' }),
    get<BundleRow[]>('bundles', { limit }),
    get<NodeEvent[]>('events/recent'),
  ]);
  const charted = table
    .filter(({ learned }) => learned !== 'imported')
    .slice(0, COLOURS.length)
    .map((row) => row.destination)
    .sort();
  const histories = await Promise.all(
    charted.map(
      async (destination): Promise<[string, HistoryRow[]]> => [destination, await get('history', { destination })],
    ),
  );
  showStatus(status);
  show('graph', ...graph(status.nodeId, neighbors, table));
  show('chart', ...chart(histories));
  show('table', tableList(table));
  show('decisions', decisionList(events));
  // Redrawing would take the keyboard's focus away.
  if (!document.querySelector('#bundles :focus-visible')) show('bundles', bundleList(bundles));
}

async function explain({ target }: Event): Promise<void> {
  const subject = (target as HTMLElement).dataset.bundle;
  if (!subject) return;
  const summary = await get<Explanation>('why', { subject }).then((answer) => answer.summary, messageOf);
  show('why', html('p', {}, `${subject}: ${summary}`));
}

// A redraw between press and release would swallow a click.
for (const type of ['pointerdown', 'click']) document.getElementById('bundles')?.addEventListener(type, explain);

for (;;) {
  if (!document.hidden) await refresh().catch((error) => show('warnings', html('p', {}, `⚠ ${messageOf(error)}`)));
  await new Promise((resolve) => setTimeout(resolve, SECOND));
}
