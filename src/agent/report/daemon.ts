import type { NodeId } from '../../bundle/eid.js';
import type { Assembly } from '../assemble.js';

export interface DaemonStatus {
  url: string;
  /** Its ids, its own first. Empty until it has been reached once, unless they are given. */
  serves: readonly NodeId[];
  connected: boolean;
  /** The id under which it knows this node. */
  knowsUsAs: NodeId;
  /** Whether bundles with a dtn id are held back from it. */
  ipnOnly: boolean;
  /** The bundles and fragments that are held for it. */
  waiting: number;
  problem: string | null;
}

/** Null unless the node is a sidecar. */
export function daemonStatus({ context, network }: Assembly): DaemonStatus | null {
  const { daemon, settings, state } = context;
  if (!daemon) return null;
  const { ids: serves, knowsUsAs, ipnOnly } = daemon;
  const connected = serves.some((id) => network.contacts.current.get(id)?.carrier.outlet);
  let waiting = 0;
  for (const { served } of state.router.view.bundles.all()) if (served) waiting++;
  const problem = daemon.problem(connected) ?? null;
  return { url: settings.daemon as string, serves, connected, knowsUsAs, ipnOnly, waiting, problem };
}
