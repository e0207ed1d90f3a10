import type { BundleAgentHost } from '../bpa/types.js';
import type { BundleInfo } from '../bundle/info.js';
import type { Alarm } from '../common/alarm.js';
import type { Logger } from '../common/log.js';
import type { RoutingState } from './state/routing-state.js';

/** The routing agent's side of RFC 6693 section 2.2. `expiry` rings when the router's timer is due. */
export function bundleHost(
  state: RoutingState,
  log: Logger,
  expiry: Alarm,
  onStored: (bundle: BundleInfo) => void,
): BundleAgentHost {
  const { router, clock, events, writing } = state;
  return {
    nodeIds: router.view.nodeIds,
    clock,
    log,
    hasRoom: (size, bundle) => router.hasRoom(size, bundle),
    admit(bundle) {
      const refusal = router.admit(bundle, clock.now());
      if (!refusal) writing.set(bundle.key, bundle.size);
      return refusal;
    },
    stored(bundle) {
      writing.delete(bundle.key);
      events.emit({ type: 'stored', bundle: bundle.key, destination: bundle.destination, peer: bundle.from });
      router.handleStored(bundle.key, clock.now());
      expiry.by(router.pollTimeout());
      onStored(bundle);
    },
    delivered(bundle) {
      events.emit({ type: 'delivered', bundle: bundle.key, destination: bundle.destination });
      router.handleDelivered(bundle, clock.now());
    },
    removed(key, reason) {
      const held = router.view.bundles.get(key);
      if (!held) return;
      state.noteRemoval(held, reason);
      router.handleRemoved(key, reason === 'collected' || reason === 'reassembled' ? 'used' : 'lost');
    },
  };
}
