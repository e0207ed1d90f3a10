import { listBundles } from '../bpa/list.js';
import { NULL_EID } from '../bundle/eid.js';
import { systemClock } from '../common/clock.js';
import type { Logger } from '../common/log.js';
import { DAY } from '../common/units.js';
import { profile, STRATEGIES } from '../routing/index.js';
import { openStore } from '../store/open.js';
import type { Inspectable } from './prophet-node.js';
import { bundleRows } from './report/bundles.js';
import { encounterRows } from './report/encounters.js';
import { historyRows, tableRows } from './report/table.js';
import { readNodeIds } from './state/identity.js';
import { RoutingState } from './state/routing-state.js';
import { type LastSetup, loadSetup } from './state/setup.js';

/** Lets `read` look at a data directory that no node is running on. Nothing in the directory changes. */
export async function inspectStopped<T>(
  dataDir: string,
  log: Logger,
  read: (node: Inspectable) => T | Promise<T>,
): Promise<T> {
  const store = await openStore(dataDir, { clock: systemClock, log, readOnly: true });
  try {
    const [nodeId = NULL_EID, ...aliases] = await readNodeIds(store.texts);
    const { parameters, queue } = profile('default', DAY);
    const setup: LastSetup = (await loadSetup(store)) ?? {
      parameters,
      quota: { bytes: 0, count: 0, queue },
      routes: [],
    };
    const options = { ...setup, nodeIds: [nodeId, ...aliases] as const, strategy: STRATEGIES.direct };
    const state = new RoutingState(store, options, { hasDelivered: () => false, drop() {} }, log);
    await state.load();
    state.router.serve(setup.daemon?.ids ?? [], store.clock.now());
    for (const route of setup.routes) state.router.setRoute(route.pattern, route, store.clock.now());
    (await state.loadHistories())(await listBundles(store));
    state.close();
    return await read({
      table: (afterSeconds = 0) => tableRows(state, afterSeconds),
      history: (destination) => historyRows(state, destination),
      bundles: (filter) => bundleRows(state, filter),
      encounters: () => encounterRows(state, () => false),
    });
  } finally {
    await store.close();
  }
}
