import { bundleKey, wholeKey } from '../../src/bundle/info.js';
import { RFC_PARAMETERS } from '../../src/routing/parameters.js';
import { STRATEGIES } from '../../src/routing/policies/strategies.js';
import { Router } from '../../src/routing/router.js';

export const eid = (name) => `dtn://${name}/`;

let made = 0;

export function bundle(destination, more = {}) {
  const id = { source: eid('src'), creationTime: 813_110_400_000, sequence: made++, ...more };
  const sizes = { payloadLength: 100, size: 100, lifetime: 86_400_000, bornAt: 0, receivedAt: 0, hops: 1 };
  const route = { destination: `${eid(destination)}app`, from: eid('src'), mayFragment: true };
  return { ...sizes, ...route, ...id, key: bundleKey(id) };
}

/** A router with a store that is always quick, and a record of what it tells its host. */
export function testRouter(name, options = {}) {
  const { strategy = 'grtr', queue = ['fifo'], limit = 1e9, count = 1e6, parameters, gateways, dtnTime } = options;
  const seen = { delivered: [], dropped: [], falseAcks: [], suspicious: [] };
  const router = new Router(
    {
      nodeIds: [eid(name), ...(options.aliases ?? [])],
      parameters: { ...RFC_PARAMETERS, ...parameters },
      strategy: STRATEGIES[strategy],
      quota: { bytes: limit, count, queue },
      gateways,
    },
    {
      hasDelivered: (id) => seen.delivered.includes(wholeKey(id)),
      dtnTime: (now) => dtnTime?.(now),
      dropped: (held, reason) => seen.dropped.push([held.info.key, reason]),
      falseAck: (key) => seen.falseAcks.push(key),
      suspiciousTable: (from) => seen.suspicious.push(from),
    },
  );
  const store = (info, now = 0) => {
    if (seen.delivered.includes(info.key)) return { reason: 'completed' };
    const rejection = router.admit(info, now);
    if (rejection) return rejection;
    router.handleStored(info.key, now);
    const held = router.view.bundles.get(info.key);
    if (held.local && !info.fragment) {
      seen.delivered.push(info.key);
      router.handleDelivered(info, now);
      if (!options.keepDelivered) router.handleRemoved(held.info.key, 'used');
    }
  };
  /** Opens a contact and applies the peer's table, given by short names. */
  const meet = (peer, table = {}, now = 0, more = {}) => {
    const neighbor = router.open(eid(peer), { wake() {}, ...more });
    neighbor.handleRib(rib(router, table), undefined, now);
    return neighbor;
  };
  /** An ACK from b, which brings no table. */
  const hearAck = (info) => {
    const neighbor = router.open(eid('b'), { wake() {} });
    neighbor.handleAck(info, 0);
    neighbor.close();
  };
  const p = (destination, now = 0) => router.view.routes.p(router.view.routes.keyFor(eid(destination)), now);
  return { router, store, meet, hearAck, p, ...seen };
}

const rib = (router, table) => new Map(Object.entries(table).map(([name, p]) => [router.names.hold(eid(name)), p]));
