import type { NodeId } from '../bundle/eid.js';
import { type BundleInfo, wholeKey } from '../bundle/info.js';
import type { DictionaryBudget } from '../protocol/dictionary.js';
import { Router, type RouterOptions, type TransferOutcome } from '../routing/index.js';

/** The DTN time at which a simulation starts. It gives creation times their real length on the wire. */
export const START_OF_TIME = 850_000_000_000;

/** The daemon's router, with a store that holds no bytes and an application that collects at once. */
export class SimNode {
  readonly id: NodeId;
  readonly router: Router;
  readonly budget: DictionaryBudget = { weight: 0 };
  /** In the order in which they get their next turn to transfer. */
  readonly contacts = new Set<{ startTransfer(): void }>();
  /** The number of transfers that this node is part of. */
  transfers = 0;
  private readonly delivered = new Set<string>();

  constructor(
    options: RouterOptions,
    private readonly onDelivery: (bundle: BundleInfo) => void,
  ) {
    this.id = options.nodeIds[0];
    this.router = new Router(options, {
      hasDelivered: (id) => this.delivered.has(wholeKey(id)),
      dtnTime: (now) => START_OF_TIME + now,
      dropped() {},
    });
  }

  /** Runs the router's timer. Nothing can see a node between its events, so it need not run sooner. */
  catchUp(now: number): void {
    if ((this.router.pollTimeout() ?? Number.POSITIVE_INFINITY) <= now) this.router.handleTimeout(now);
  }

  accept(bundle: BundleInfo, now: number): TransferOutcome {
    const { router } = this;
    this.catchUp(now);
    if (now - bundle.bornAt >= bundle.lifetime) return 'rejected';
    if (this.delivered.has(bundle.key)) return 'peer-has-it';
    const rejection = router.admit(bundle, now);
    if (rejection) return rejection.reason === 'completed' ? 'peer-has-it' : 'refused';
    router.handleStored(bundle.key, now);
    if (router.view.bundles.get(bundle.key)?.local) {
      this.delivered.add(bundle.key);
      router.handleDelivered(bundle, now);
      router.handleRemoved(bundle.key, 'used');
      this.onDelivery(bundle);
    }
    return 'sent';
  }
}
