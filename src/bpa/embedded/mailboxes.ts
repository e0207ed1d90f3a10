import type { BundleHead } from '../../bundle/blocks.js';
import { type Eid, resolveLocalNode } from '../../bundle/eid.js';
import { type BundleInfo, expiryOf } from '../../bundle/info.js';
import { Protection } from '../../bundle/security.js';
import type { Content } from '../../store/bundles.js';
import type { Summary } from '../../store/summary.js';
import type { Stock, Watcher } from '../stock.js';
import type { Delivery } from '../types.js';

type Boxes = Map<Eid, Set<Summary>>;

function putIn(boxes: Boxes, endpoint: Eid, bundle: Summary): void {
  boxes.set(endpoint, (boxes.get(endpoint) ?? new Set<Summary>()).add(bundle));
}

function takeOut(boxes: Boxes, endpoint: Eid, bundle: Summary): void {
  const box = boxes.get(endpoint);
  if (box?.delete(bundle) && box.size === 0) boxes.delete(endpoint);
}

/** Which bundles an application takes: those within their lifetime, those past it, or both. */
export type Wanted = 'live' | 'expired' | 'any';

/** The bundles that wait for applications, by endpoint, oldest first. */
export class Mailboxes implements Watcher {
  private readonly boxes = new Map<Eid, Set<Summary>>();
  /** Those that were found expired in a box, so that they are not passed over again and again. */
  private readonly lapsed = new Map<Eid, Set<Summary>>();
  private readonly lent = new Set<Summary>();
  private readonly waiting = new Map<() => void, Eid>();
  private closed = false;

  constructor(
    private readonly stock: Stock,
    private readonly collected: (head: BundleHead, bundle: BundleInfo) => void,
  ) {}

  added(bundle: Summary): void {
    if (!bundle.delivered) return;
    const endpoint = this.endpointOf(bundle);
    putIn(this.boxes, endpoint, bundle);
    this.wake(endpoint);
  }

  removed(bundle: Summary): void {
    if (!bundle.delivered) return;
    const endpoint = this.endpointOf(bundle);
    takeOut(this.boxes, endpoint, bundle);
    takeOut(this.lapsed, endpoint, bundle);
    this.lent.delete(bundle);
  }

  async receive(endpoint: Eid, wanted: Wanted, signal?: AbortSignal): Promise<Delivery | undefined> {
    while (!this.closed && !signal?.aborted) {
      const bundle = this.oldest(endpoint, wanted);
      if (!bundle) {
        await this.arrival(endpoint, signal);
        continue;
      }
      this.lent.add(bundle);
      const content = await this.stock.read(bundle).catch((error) => {
        this.giveBack(bundle);
        throw error;
      });
      if (content) return this.lend(bundle, content);
    }
    return undefined;
  }

  close(): void {
    this.closed = true;
    for (const wake of this.waiting.keys()) wake();
  }

  /** A bundle for a LocalNode endpoint may have been sent before the node had an ipn id. */
  private endpointOf({ info }: Summary): Eid {
    return resolveLocalNode(info.destination, this.stock.host.nodeIds);
  }

  private hasExpired({ info }: Summary): boolean {
    return expiryOf(info) <= this.stock.host.clock.now();
  }

  private oldest(endpoint: Eid, wanted: Wanted): Summary | undefined {
    for (const bundle of (wanted !== 'live' && this.lapsed.get(endpoint)) || []) {
      if (!this.lent.has(bundle)) return bundle;
    }
    for (const bundle of this.boxes.get(endpoint) ?? []) {
      const expired = this.hasExpired(bundle);
      if (expired) {
        takeOut(this.boxes, endpoint, bundle);
        putIn(this.lapsed, endpoint, bundle);
      }
      if (wanted !== (expired ? 'live' : 'expired') && !this.lent.has(bundle)) return bundle;
    }
    return undefined;
  }

  private arrival(endpoint: Eid, signal: AbortSignal | undefined): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        this.waiting.delete(wake);
        signal?.removeEventListener('abort', wake);
        resolve();
      };
      this.waiting.set(wake, endpoint);
      signal?.addEventListener('abort', wake);
    });
  }

  private wake(endpoint: Eid): void {
    for (const [wake, wanted] of this.waiting) if (wanted === endpoint) wake();
  }

  private giveBack(bundle: Summary): void {
    this.lent.delete(bundle);
    this.wake(this.endpointOf(bundle));
  }

  private lend(bundle: Summary, content: Content): Delivery {
    const { stock } = this;
    let settled = false;
    return {
      bundle: bundle.info,
      expired: this.hasExpired(bundle),
      encrypted: Protection.of(content.head.extensions).payloadEncrypted,
      async *payload() {
        const payload = content.payload({ offset: 0, length: bundle.info.payloadLength });
        yield* payload instanceof Uint8Array ? [payload] : payload;
      },
      confirm: () => {
        settled = true;
        if (stock.get(bundle.info.key) === bundle) this.collected(content.head, bundle.info);
        stock.remove(bundle, 'collected');
        return stock.store.flush();
      },
      release: () => {
        if (!settled) this.giveBack(bundle);
        settled = true;
      },
    };
  }
}
