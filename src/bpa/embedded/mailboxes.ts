import type { BundleHead } from '../../bundle/blocks.js';
import type { Eid } from '../../bundle/eid.js';
import type { Content } from '../../store/bundles.js';
import type { Summary } from '../../store/summary.js';
import type { Holdings, Watcher } from '../holdings.js';
import type { Delivery } from '../types.js';

/** The bundles that wait for applications, by endpoint, oldest first. */
export class Mailboxes implements Watcher {
  private readonly boxes = new Map<Eid, Set<Summary>>();
  private readonly lent = new Set<Summary>();
  private readonly waiting = new Map<() => void, Eid>();
  private closed = false;

  constructor(
    private readonly holdings: Holdings,
    private readonly collected: (head: BundleHead) => void,
  ) {}

  added(bundle: Summary): void {
    if (!bundle.delivered) return;
    const { destination } = bundle.info;
    this.boxes.set(destination, (this.boxes.get(destination) ?? new Set<Summary>()).add(bundle));
    this.wake(destination);
  }

  removed(bundle: Summary): void {
    const box = this.boxes.get(bundle.info.destination);
    if (box?.delete(bundle) && box.size === 0) this.boxes.delete(bundle.info.destination);
    this.lent.delete(bundle);
  }

  async receive(endpoint: Eid, signal?: AbortSignal): Promise<Delivery | undefined> {
    while (!this.closed && !signal?.aborted) {
      const bundle = this.oldest(endpoint);
      if (!bundle) {
        await this.arrival(endpoint, signal);
        continue;
      }
      this.lent.add(bundle);
      const content = await this.holdings.read(bundle).catch((error) => {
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

  private oldest(endpoint: Eid): Summary | undefined {
    for (const bundle of this.boxes.get(endpoint) ?? []) if (!this.lent.has(bundle)) return bundle;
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
    this.wake(bundle.info.destination);
  }

  private lend(bundle: Summary, content: Content): Delivery {
    const { holdings } = this;
    let settled = false;
    return {
      bundle: bundle.info,
      async *payload() {
        const payload = content.payload({ offset: 0, length: bundle.info.payloadLength });
        yield* payload instanceof Uint8Array ? [payload] : payload;
      },
      confirm: () => {
        settled = true;
        if (holdings.get(bundle.info.key) === bundle) this.collected(content.head);
        holdings.remove(bundle, 'collected');
        return holdings.store.flush();
      },
      release: () => {
        if (!settled) this.giveBack(bundle);
        settled = true;
      },
    };
  }
}
