import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { optionLayer, resolveSettings } from '../../agent/config/resolve.js';
import { gone } from '../../agent/contact/connection.js';
import type { RunningNode } from '../../agent/node.js';
import { SECOND } from '../../common/units.js';
import { serveNode } from '../../control/serve.js';
import { servePage } from '../../control/ui.js';

/** Who is in range of whom, step by step. The bus and the bike each have a round. */
const TIMETABLE = [
  ['bus-city', 'bike-farm', 'village-school'],
  ['bus-market', 'bus-city', 'bike-village'],
  ['bus-village', 'bus-school', 'bike-well'],
  ['bus-village', 'bus-bike', 'city-market'],
  ['bus-school', 'bike-farm'],
  ['bus-market', 'bike-village'],
];
const NAMES = [...new Set(TIMETABLE.flat().flatMap((pair) => pair.split('-')))];
const STEP = 2.5 * SECOND;
/** A day of a real zone passes in minutes here. */
const SETTINGS = {
  listen: '127.0.0.1',
  discovery: 'none',
  port: 0,
  tcpclPort: 0,
  cla: 'tcpcl',
  lifetime: '2m',
  typicalInterval: '20s',
};

function setRange(nodes: Map<string, RunningNode>, pair: string, inRange: boolean): void {
  const [a, b] = pair.split('-').map((name) => nodes.get(name)) as [RunningNode, RunningNode];
  const { dialer, contacts } = a.parts.network;
  const sighting = { key: pair, nodeId: b.nodeId, host: '127.0.0.1', ports: b.ports };
  if (inRange) {
    dialer.newNeighbor('timetable', sighting);
  } else {
    contacts.current.get(b.nodeId)?.end(gone('out of range'));
    dialer.neighborGone('timetable', sighting);
  }
}

/** Runs real nodes that come and go on loopback, and serves the bus's page, until `signal`. */
export async function movingNetwork(
  folder: string,
  port: number,
  signal: AbortSignal,
  ready: (url: string) => void,
): Promise<void> {
  const nodes = new Map<string, RunningNode>();
  const page = await servePage(join(folder, 'bus'), port);
  try {
    for (const name of NAMES) {
      const options = { ...SETTINGS, dataDir: join(folder, name), nodeId: `dtn://${name}/` };
      nodes.set(name, await serveNode(resolveSettings([optionLayer(options)]).settings, {}));
    }
    ready(page.url);
    const all = [...nodes.values()];
    const pick = (): RunningNode => all[Math.floor(Math.random() * all.length)] as RunningNode;
    for (const node of all) void collect(node);
    for (let step = 0, before: string[] = []; !signal.aborted; step++) {
      const now = TIMETABLE[step % TIMETABLE.length] ?? [];
      for (const pair of before) if (!now.includes(pair)) setRange(nodes, pair, false);
      for (const pair of now) if (!before.includes(pair)) setRange(nodes, pair, true);
      before = now;
      for (let i = 0; i < 2; i++)
        await pick().send(`${pick().nodeId}inbox`, Buffer.alloc(Math.floor(Math.random() * 20_000)));
      await sleep(STEP, undefined, { signal }).catch(() => {});
    }
  } finally {
    await Promise.all([page.close(), ...[...nodes.values()].map((node) => node.stop())]);
  }
}

async function collect(node: RunningNode): Promise<void> {
  const next = (): ReturnType<RunningNode['receive']> => node.receive(`${node.nodeId}inbox`);
  try {
    for (let delivery = await next(); delivery; delivery = await next()) await delivery.confirm();
  } catch {
    // The node is stopping.
  }
}
