import type { BundleInfo } from '../../bundle/info.js';
import { fromRecord, type Summary, type SummaryRecord } from '../../store/summary.js';
import type { Records, Store } from '../../store/types.js';

/** A bundle that lies in dtnd's store. */
export interface RemoteBundle extends Summary {
  /** What dtnd calls it. */
  id: string;
}

/** What we know of each bundle in dtnd, by its id there. Null marks one that dtnd has yet to be told to delete. */
export function ledgerOf(store: Store): Records<SummaryRecord | null> {
  return store.records('dtn7-bundles');
}

export async function loadLedger(store: Store): Promise<{ held: RemoteBundle[]; doomed: string[] }> {
  const entries = await ledgerOf(store).load();
  return {
    held: entries.flatMap(([id, record]) => (record ? { ...fromRecord(record), id } : [])),
    doomed: entries.flatMap(([id, record]) => (record ? [] : id)),
  };
}

export function byArrival(a: { info: BundleInfo }, b: { info: BundleInfo }): number {
  return a.info.receivedAt - b.info.receivedAt;
}
