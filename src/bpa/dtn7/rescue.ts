import { codeOf, messageOf } from '../../common/errors.js';
import type { StoredBundle } from '../../store/bundles.js';
import type { Summary } from '../../store/summary.js';
import { isLocal } from '../reception.js';
import type { Stock } from '../stock.js';
import type { DtndClient } from './client.js';
import { readBundle } from './download.js';
import { dtndExpiry, lastsInDtnd } from './expiry.js';
import type { RemoteBundle } from './ledger.js';
import type { Mirror } from './mirror.js';
import { NEVER_QUEUED, type Parcels } from './parcels.js';

/** Copies into our store the bundles that are not safe in dtnd's: those for this node, and those it would expire early. */
export class Rescue {
  /** Stock goes on knowing a bundle by the object that it was first given. */
  private readonly copies = new WeakMap<Summary, StoredBundle>();
  private readonly unreadable = new WeakSet<Summary>();

  constructor(
    private readonly client: DtndClient,
    private readonly stock: Stock,
    private readonly mirror: Mirror,
    private readonly parcels: Parcels,
  ) {}

  copyOf(bundle: Summary): StoredBundle | undefined {
    return this.copies.get(bundle);
  }

  /** Rescues what needs it, and tells the host of each bundle that is thereby delivered. */
  async all(run: string): Promise<void> {
    const { stock } = this;
    for (const bundle of this.mirror.bundles()) {
      if (!this.isOurs(bundle) && lastsInDtnd(bundle.info, stock.host.clock)) continue;
      if (stock.stopped || stock.get(bundle.info.key) !== bundle) continue;
      const wasDelivered = bundle.delivered;
      await this.one(bundle, wasDelivered ? (this.mirror.runOf(bundle) ?? run) : NEVER_QUEUED);
      if (wasDelivered || !bundle.delivered) continue;
      stock.host.delivered(bundle.info);
      if (stock.get(bundle.info.key) === bundle) for (const watcher of stock.watchers) watcher.added(bundle);
    }
  }

  /**
   * A bundle for this node is `delivered` once its copy is on disk; `run` is the run of dtnd that has it queued. One
   * that cannot be copied now is left as it is, for the next try.
   */
  async one(bundle: RemoteBundle, run: string): Promise<void> {
    const { mirror, parcels } = this;
    const { store } = this.stock;
    const { info } = bundle;
    if (this.unreadable.has(bundle) || store.refuse(info.size)) return;
    const ours = this.isOurs(bundle);
    const receipt = { run, expiry: dtndExpiry(info) };
    // Ahead of the copy, which without a receipt would be pushed, and dropped by dtnd as a duplicate.
    if (ours) parcels.write(info.key, receipt);
    const copy = await this.copy(bundle, ours).catch((error) => this.failed(bundle, error));
    if (!copy || !mirror.holds(bundle)) {
      if (ours && !parcels.has(bundle.id)) parcels.write(info.key, undefined);
      if (copy) store.bundles.remove(copy);
      // A write that fails takes the mark with it, and one that succeeds brings it.
      if (bundle.delivered) store.delivered.add(info);
      else if (copy && ours) store.delivered.delete(info);
      return;
    }
    this.copies.set(bundle, copy);
    if (!ours) return mirror.remove(bundle);
    mirror.release(bundle);
    bundle.delivered = true;
    parcels.add(bundle, receipt);
  }

  private isOurs({ info }: Summary): boolean {
    return !info.fragment && isLocal(this.stock.host, info.destination);
  }

  private async copy(bundle: RemoteBundle, delivered: boolean): Promise<StoredBundle | undefined> {
    const { bundles } = this.stock.store;
    const { info, totalLength } = bundle;
    const content = await readBundle(this.client, bundle.id, info.size, true);
    if (!content) return undefined;
    const summary = { info, totalLength, delivered };
    const payload = content.payload({ offset: 0, length: info.payloadLength });
    if (payload instanceof Uint8Array) return bundles.put(summary, content.head, payload);
    const spool = bundles.spool();
    await spool.writeAll(payload).catch(async (error) => {
      await spool.discard();
      throw error;
    });
    return bundles.put(summary, content.head, spool);
  }

  private failed(bundle: RemoteBundle, error: unknown): undefined {
    // The poll reports a dtnd that is away, and the store its own faults.
    if (codeOf(error) === 'UNAVAILABLE' || codeOf(error) === 'STORE') return;
    if (codeOf(error) === 'MALFORMED') this.unreadable.add(bundle);
    this.stock.host.log.warn('a bundle cannot be copied from dtnd', { bundle: bundle.id, error: messageOf(error) });
  }
}
