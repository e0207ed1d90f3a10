import type { NodeId } from '../../bundle/eid.js';
import type { Router } from '../../routing/router.js';
import type { Assembly } from '../assemble.js';
import { type NeighborSummary, summaryOf } from './neighbors.js';
import { seconds } from './seconds.js';

const CROWDED = 0.9;

export const OPEN_ZONE = 'the zone is open: peers are not authenticated';

export interface Status {
  nodeId: NodeId;
  alias: NodeId | null;
  uptimeSeconds: number;
  /** Null for a layer that is not running. */
  ports: { prophet: number; tcpcl: number | null; quiccl: number | null; [cla: string]: number | null };
  /** Whether the zone is closed, so that every peer is authenticated. */
  authenticated: boolean;
  neighbors: NeighborSummary[];
  /** Nodes that are configured or sighted, and cannot be reached. */
  unreached: { nodeId: NodeId | null; address: string; reason: string }[];
  bundles: { count: number; bytes: number; limit: number };
  destinations: number;
  acks: number;
  strategy: string;
  queue: readonly string[];
  bundleAgent: string;
  /** One line for each source. */
  discovery: Record<string, string>;
  warnings: string[];
}

/** Bundles that are never evicted can take up the store, as when nothing reads the endpoint that they are for. */
function crowding({ bundles, options }: Router): string[] {
  if (bundles.custodyBytes < CROWDED * options.quota.bytes && bundles.custodyCount < CROWDED * options.quota.count)
    return [];
  for (const { custody, local, info } of bundles.all()) {
    if (!custody) continue;
    const kind = local ? 'wait for an application at' : 'have not yet been forwarded towards';
    return [`the store is nearly full of bundles that cannot be evicted; the oldest ${kind} ${info.destination}`];
  }
  return [];
}

function warningsOf({ context, network, store }: Assembly): string[] {
  return [
    ...(context.trust.closed ? [] : [OPEN_ZONE]),
    ...[...network.unavailable].map(([cla, reason]) => `${cla} is not available: ${reason}`),
    ...(context.clock.wall() === undefined ? ['the clock is not set: bundles go by their age'] : []),
    ...(store.fault ? [`new bundles are refused: ${store.fault}`] : []),
    ...crowding(context.state.router),
    ...store.damage.map((note) => `damage: ${note}`),
    ...[...network.contacts.current.values()]
      .filter(({ neighbor }) => neighbor.suspicious)
      .map(({ nodeId }) => `${nodeId} claims predictabilities near 1 for nearly everything`),
  ];
}

export function statusOf(parts: Assembly, startedAt: number): Status {
  const { context, network } = parts;
  const { router, writing } = context.state;
  const unwritten = [...writing.values()].reduce((sum, size) => sum + size, 0);
  const { nodeIds, quota } = router.options;
  return {
    nodeId: nodeIds[0],
    alias: nodeIds[1] ?? null,
    uptimeSeconds: seconds(context.clock.now() - startedAt),
    ports: { prophet: 0, tcpcl: null, quiccl: null, ...network.ports },
    authenticated: context.trust.closed,
    neighbors: [...network.contacts.current.values()].map(summaryOf),
    unreached: network.dialer.unreached,
    bundles: {
      count: router.bundles.count - writing.size,
      bytes: router.bundles.bytes - unwritten,
      limit: quota.bytes,
    },
    destinations: router.table.size,
    acks: router.acks.size,
    strategy: router.strategy.name,
    queue: quota.queue,
    bundleAgent: context.agent.describe(),
    discovery: Object.fromEntries(network.sources.map((source) => [source.name, source.describe()])),
    warnings: warningsOf(parts),
  };
}
