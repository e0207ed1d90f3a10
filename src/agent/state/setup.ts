import type { NodeId } from '../../bundle/eid.js';
import type { ImportedRoute, QuotaOptions, RoutingParameters } from '../../routing/index.js';
import type { Store } from '../../store/types.js';

/** How a node last ran. It is kept so that a stopped node's table can be aged and its queue ranked. */
export interface LastSetup {
  parameters: RoutingParameters;
  quota: QuotaOptions;
  routes: ImportedRoute[];
  /** For a sidecar: the id that its daemon last gave, and all that it served. */
  daemon?: { heard: NodeId | null; ids: readonly NodeId[] } | undefined;
}

export function saveSetup(store: Store, setup: LastSetup): void {
  store.records<LastSetup>('setup').put('last', setup);
}

export async function loadSetup(store: Store): Promise<LastSetup | undefined> {
  return (await store.records<LastSetup>('setup').load())[0]?.[1];
}
