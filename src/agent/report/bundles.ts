import type { Eid, NodeId } from '../../bundle/eid.js';
import { expiryOf } from '../../bundle/info.js';
import type { HeldBundle } from '../../routing/index.js';
import type { RoutingState } from '../state/routing-state.js';
import { seconds } from './seconds.js';

export interface BundleRow {
  id: string;
  source: Eid;
  destination: Eid;
  size: number;
  payloadLength: number;
  /** Negative if it has expired on a stopped node, or while it waited here for an application. */
  lifetimeLeftSeconds: number;
  forwards: number;
  hops: number;
  /** Null for a bundle that was made here. */
  from: NodeId | null;
  /** Whether it is addressed to this node. */
  local: boolean;
  /** 1 is evicted first. Null for a bundle that is never evicted: it is for this node, or the only copy. */
  evictionRank: number | null;
}

function bundleRow({ info, forwards, local }: HeldBundle, evictionRank: number | null, now: number): BundleRow {
  const { key: id, source, destination, size, payloadLength, hops, from = null } = info;
  const lifetimeLeftSeconds = seconds(expiryOf(info) - now);
  return {
    id,
    source,
    destination,
    size,
    payloadLength,
    lifetimeLeftSeconds,
    forwards,
    hops,
    from,
    local,
    evictionRank,
  };
}

export function bundleRows({ router, clock }: RoutingState, limit = Number.POSITIVE_INFINITY): BundleRow[] {
  const now = clock.now();
  const inCustody = [...router.view.bundles.all()].filter(({ custody }) => custody);
  const stored = [...router.view.evictionOrder(now), ...inCustody].filter(({ state }) => state !== 'admitted');
  return stored.slice(0, limit).map((held, index) => bundleRow(held, held.custody ? null : index + 1, now));
}
