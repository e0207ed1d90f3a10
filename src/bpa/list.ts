import type { BundleInfo } from '../bundle/info.js';
import type { NodeStore } from '../store/open.js';
import { byArrival, loadLedger } from './dtn7/ledger.js';

/** The bundles that a stopped node held, oldest first, with either agent. It starts no agent and asks no daemon. */
export async function listBundles(store: NodeStore): Promise<BundleInfo[]> {
  const bundles = [...(await store.bundles.load()), ...(await loadLedger(store)).held];
  return bundles.sort(byArrival).map(({ info }) => info);
}
