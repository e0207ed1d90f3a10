import type { BundleHead } from '../../bundle/blocks.js';
import { joinBundle } from '../../bundle/encode.js';
import type { Content, StoredBundle } from '../../store/bundles.js';
import type { Spool } from '../../store/spool.js';
import type { Summary } from '../../store/summary.js';
import { outgoingBundle } from '../forwarding.js';
import type { Holdings, Shelf } from '../holdings.js';
import type { DtndClient } from './client.js';
import { Handover } from './handover.js';
import { byArrival, type RemoteBundle } from './ledger.js';
import { Mirror } from './mirror.js';

type Held = StoredBundle | RemoteBundle;

/** Puts each bundle in dtnd's store if that can hold it, and in ours if not. */
export class Dtn7Shelf implements Shelf {
  readonly mirror: Mirror;
  readonly handover: Handover;
  /** Why dtnd cannot be used just now. */
  away: string | undefined = 'dtnd has not been reached yet';

  constructor(
    client: DtndClient,
    private readonly holdings: Holdings,
    private readonly background: (work: Promise<unknown>) => void,
  ) {
    this.mirror = new Mirror(client, holdings);
    this.handover = new Handover(client, holdings);
  }

  async load(): Promise<Summary[]> {
    const ours = await this.holdings.store.bundles.load();
    await this.handover.load(ours);
    return [...ours, ...(await this.mirror.load())].sort(byArrival);
  }

  reconcile(): Promise<void> {
    return this.handover.reconcile(() => this.mirror.reconcile((id) => this.handover.has(id)));
  }

  refuse(bytes: number): string | undefined {
    return this.away ?? this.holdings.store.refuse(bytes);
  }

  async put(summary: Summary, head: BundleHead, payload: Uint8Array | Spool): Promise<Held> {
    const { bundles } = this.holdings.store;
    const suits = !summary.delivered && this.mirror.suits(summary);
    if (suits && payload instanceof Uint8Array) {
      const remote = await this.mirror.put(summary, { length: summary.info.size, data: joinBundle(head, payload) });
      return remote ?? bundles.put(summary, head, payload);
    }
    const stored = await bundles.put(summary, head, payload);
    if (stored.delivered) await this.handover.add(stored);
    return suits ? this.move(stored) : stored;
  }

  read(bundle: Held, damaged: (problem: string) => void): Promise<Content | undefined> {
    return 'id' in bundle ? this.mirror.read(bundle, damaged) : this.holdings.store.bundles.read(bundle, damaged);
  }

  async deliver(bundle: Held): Promise<Held> {
    return 'id' in bundle ? bundle : this.holdings.store.bundles.deliver(bundle);
  }

  remove(bundle: Held): void {
    if ('id' in bundle) {
      this.background(this.mirror.remove(bundle));
      return;
    }
    this.holdings.store.bundles.remove(bundle);
    // A deletion that fails is on record, and is made at the next reconciliation.
    if (this.handover.remove(bundle.info.key)) this.background(this.mirror.doom(bundle.info.key).catch(() => {}));
  }

  lose(bundle: Held, problem: string): void {
    if ('id' in bundle) {
      this.holdings.host.log.error("a bundle in dtnd's store is damaged and is lost", { bundle: bundle.id, problem });
      this.remove(bundle);
    } else {
      this.holdings.store.bundles.lose(bundle, problem);
      this.handover.remove(bundle.info.key);
    }
  }

  /** A large bundle is already in a file of ours by the time that it is known to be sound. */
  private async move(stored: StoredBundle): Promise<Held> {
    const { bundles } = this.holdings.store;
    let remote: RemoteBundle | undefined;
    try {
      const content = await bundles.read(stored, () => {});
      remote = content && (await this.mirror.put(stored, outgoingBundle(content.head, content, 0)));
    } catch (error) {
      bundles.remove(stored);
      throw error;
    }
    if (remote) bundles.remove(stored);
    return remote ?? stored;
  }
}
