import type { NodeId } from '../bundle/eid.js';
import { type BundleInfo, bundleKey, covers, type Range, wholeKey } from '../bundle/info.js';
import type { DictionaryBudget } from '../protocol/dictionary.js';
import { Router, type RouterOptions, rangeOf, type TransferOutcome } from '../routing/index.js';
import type { Fates, Trail } from './fates.js';

/** The DTN time at which a simulation starts. It gives creation times their real length on the wire. */
export const START_OF_TIME = 850_000_000_000;

/** A part of a bundle, or with no `range` the whole of which `info` is a fragment. */
export function pieceOf(info: BundleInfo, range: Range | undefined): BundleInfo {
  const totalLength = info.totalLength ?? info.payloadLength;
  const fragment = range?.length === totalLength ? undefined : range;
  const payloadLength = fragment?.length ?? totalLength;
  const sizes = {
    payloadLength,
    totalLength: fragment && totalLength,
    size: info.size - info.payloadLength + payloadLength,
  };
  return { ...info, ...sizes, fragment, key: bundleKey({ ...info, fragment }) };
}

/** The daemon's router, with a store that holds no bytes and an application that collects at once. */
export class SimNode {
  readonly id: NodeId;
  readonly router: Router;
  readonly budget: DictionaryBudget = { weight: 0 };
  /** In the order in which they get their next turn to transfer. */
  readonly contacts = new Set<{ startTransfer(): void }>();
  /** The number of transfers that this node is part of. */
  transfers = 0;
  /** How each message last came here, by its index. */
  readonly trails = new Map<number, Trail>();
  private readonly delivered = new Set<string>();

  constructor(
    private readonly index: number,
    options: RouterOptions,
    private readonly fates: Fates,
  ) {
    this.id = options.nodeIds[0];
    this.router = new Router(options, {
      hasDelivered: (id) => this.delivered.has(wholeKey(id)),
      dtnTime: (now) => START_OF_TIME + now,
      dropped: ({ info }, reason) => {
        if (reason === 'evicted') fates.evicted(info.sequence);
      },
    });
  }

  /** Runs the router's timer. Nothing can see a node between its events, so it need not run sooner. */
  catchUp(now: number): void {
    if ((this.router.pollTimeout() ?? Number.POSITIVE_INFINITY) <= now) this.router.handleTimeout(now);
  }

  accept(bundle: BundleInfo, before: Trail | undefined, now: number): TransferOutcome {
    const { router } = this;
    this.catchUp(now);
    if (now - bundle.bornAt >= bundle.lifetime) return 'rejected';
    if (this.delivered.has(bundle.fragment ? wholeKey(bundle) : bundle.key)) return 'peer-has-it';
    const rejection = router.admit(bundle, now);
    if (rejection) return rejection.reason === 'completed' ? 'peer-has-it' : 'refused';
    const trail = { node: this.index, before };
    this.trails.set(bundle.sequence, trail);
    this.fates.stored(bundle.sequence);
    router.handleStored(bundle.key, now);
    if (!router.view.bundles.get(bundle.key)?.local) return 'sent';
    if (bundle.fragment) this.reassemble(bundle, before, now);
    else {
      this.delivered.add(bundle.key);
      router.handleDelivered(bundle, now);
      router.handleRemoved(bundle.key, 'used');
      this.fates.delivered(bundle.sequence, trail, now);
    }
    return 'sent';
  }

  private reassemble(last: BundleInfo, before: Trail | undefined, now: number): void {
    const whole = pieceOf(last, undefined);
    const parts = this.router.view.fragmentsOf(whole.key).map(({ info }) => info);
    if (!covers(parts.map(rangeOf), rangeOf(whole))) return;
    this.accept(whole, before, now);
    for (const { key } of parts) this.router.handleRemoved(key, 'used');
  }
}
