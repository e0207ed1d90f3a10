import type { OutgoingBundle } from '../../cla/types.js';
import { codeOf, messageOf } from '../../common/errors.js';
import { MINUTE } from '../../common/units.js';
import type { Content } from '../../store/bundles.js';
import { type Summary, type SummaryRecord, toRecord } from '../../store/summary.js';
import type { Records } from '../../store/types.js';
import { examine, isLocal, summarize } from '../reception.js';
import type { Stock } from '../stock.js';
import { type DtndClient, isNameable, MAX_PUSH_BYTES } from './client.js';
import { pushIntact, readBundle } from './download.js';
import { dtndExpiry, isNearlyOver, lastsInDtnd, mayHaveExpired } from './expiry.js';
import { ledgerOf, loadLedger, type RemoteBundle } from './ledger.js';
import { dtndId, isGroup } from './names.js';
import type { Runs } from './runs.js';

/** What we send gets a new CRC, so the old one is checked first. One check serves the fragments of one transfer. */
const CHECK_LASTS = MINUTE;

/** Keeps our list of the bundles in dtnd's store in step with that store. */
export class Mirror {
  private readonly held = new Map<string, RemoteBundle>();
  /** Being pushed or adopted. */
  private readonly busy = new Set<string>();
  /** To be deleted in dtnd. */
  private readonly doomed = new Set<string>();
  /** In dtnd but not taken up, with the room that each needs. One that can never be taken up needs infinite room. */
  private readonly passedOver = new Map<string, number>();
  private readonly checkedAt = new WeakMap<RemoteBundle, number>();
  /** The run of dtnd that had each bundle for this node in its queue. */
  private readonly queuedIn = new WeakMap<RemoteBundle, string>();
  private readonly ledger: Records<SummaryRecord | null>;

  constructor(
    private readonly client: DtndClient,
    private readonly stock: Stock,
    private readonly runs: Runs,
  ) {
    this.ledger = ledgerOf(stock.store);
  }

  async load(): Promise<RemoteBundle[]> {
    const { held, doomed } = await loadLedger(this.stock.store);
    for (const bundle of held) this.held.set(bundle.id, bundle);
    for (const id of doomed) this.doomed.add(id);
    return held;
  }

  bundles(): RemoteBundle[] {
    return [...this.held.values()];
  }

  holds(bundle: RemoteBundle): boolean {
    return this.held.get(bundle.id) === bundle;
  }

  /** The run of dtnd that queued a bundle for this node, if that was seen. */
  runOf(bundle: RemoteBundle): string | undefined {
    return this.queuedIn.get(bundle);
  }

  /** Whether the id is that of a bundle which is held, on its way in or on its way out. */
  knows(id: string): boolean {
    return this.held.has(id) || this.busy.has(id) || this.doomed.has(id);
  }

  /** Whether dtnd can be trusted with a bundle that is passing through. */
  suits({ info }: Summary): boolean {
    const { clock } = this.stock.host;
    if (mayHaveExpired(dtndExpiry(info), clock) || !lastsInDtnd(info, clock)) return false;
    // dtnd would queue it, and delete it as soon as an application took it.
    if (!isGroup(info.destination) && this.runs.last?.isRegistered(info.destination)) return false;
    // Its ids do not tell fragments of one offset apart.
    if (info.fragment || dtndId(info) !== info.key) return false;
    return info.size <= MAX_PUSH_BYTES && isNameable(info.key) && !this.knows(info.key);
  }

  /** Undefined if dtnd will not hold the bundle as it is. */
  async put(summary: Summary, bundle: OutgoingBundle): Promise<RemoteBundle | undefined> {
    const id = summary.info.key;
    if (this.knows(id)) return undefined;
    this.busy.add(id);
    try {
      return (await pushIntact(this.client, id, bundle)) ? this.note(summary, id) : undefined;
    } finally {
      this.busy.delete(id);
    }
  }

  async read(bundle: RemoteBundle, damaged: (problem: string) => void): Promise<Content | undefined> {
    const { clock } = this.stock.host;
    const check = clock.now() - (this.checkedAt.get(bundle) ?? Number.NEGATIVE_INFINITY) > CHECK_LASTS;
    try {
      const content = await readBundle(this.client, bundle.id, bundle.info.size, check);
      if (check) this.checkedAt.set(bundle, clock.now());
      // Whether one for this node was collected is for the next reconciliation to say.
      if (!content && !bundle.delivered) this.vanished(bundle);
      return content;
    } catch (error) {
      if (codeOf(error) !== 'MALFORMED') throw error;
      damaged(messageOf(error));
      return undefined;
    }
  }

  /** Never rejects: a deletion that fails is on record, and is made at the next reconciliation. */
  async remove({ id }: RemoteBundle): Promise<void> {
    if (this.held.delete(id)) await this.doom(id).catch(() => {});
  }

  /** Forgets a bundle, and leaves it in dtnd. */
  release({ id }: RemoteBundle): void {
    this.held.delete(id);
    this.ledger.delete(id);
  }

  async doom(id: string): Promise<void> {
    this.doomed.add(id);
    this.ledger.put(id, null);
    await this.client.delete(id);
    this.doomed.delete(id);
    this.ledger.delete(id);
  }

  /** Resolves to dtnd's list. The bundles for which `isHandedOver` holds are not the mirror's concern. */
  async reconcile(isHandedOver: (id: string) => boolean): Promise<Set<string>> {
    for (const id of [...this.doomed]) await this.doom(id);
    // A bundle that is pushed while the list is on its way may not be in it.
    const before = [...this.held.values()];
    const listed = new Set(await this.client.ids());
    const missing = before.filter(({ id }) => !listed.has(id));
    const run = missing.some(({ delivered }) => delivered) ? (await this.runs.survey()).run : undefined;
    for (const bundle of missing) this.vanished(bundle, run);
    for (const id of this.passedOver.keys()) if (!listed.has(id)) this.passedOver.delete(id);
    for (const id of listed) if (!isHandedOver(id)) await this.adopt(id);
    return listed;
  }

  /** Takes up a bundle that an application or one of dtnd's own convergence layers put in its store. */
  async adopt(id: string): Promise<void> {
    const needs = this.passedOver.get(id);
    if (this.knows(id) || this.stock.stopped) return;
    if (needs !== undefined && (needs === Number.POSITIVE_INFINITY || !this.stock.host.hasRoom(needs))) return;
    this.busy.add(id);
    try {
      if (isNameable(id)) await this.takeUp(id);
      else this.passOver(id, 'dtnd cannot be asked for a bundle with such an id');
    } catch (error) {
      if (codeOf(error) !== 'MALFORMED' && codeOf(error) !== 'LIMIT') throw error;
      this.passOver(id, messageOf(error));
    } finally {
      this.busy.delete(id);
    }
  }

  private async takeUp(id: string): Promise<void> {
    const { host, store } = this.stock;
    const content = await readBundle(this.client, id);
    // A deletion that crosses dtnd's own work on a bundle leaves the id listed with nothing behind it.
    if (!content) return this.doom(id);
    const { arrival, deletion } = examine(content.head, undefined, host);
    const summary = summarize(arrival, host);
    const { info } = summary;
    const local = isLocal(host, info.destination);
    const survey = summary.delivered ? await this.runs.survey() : undefined;
    if (local && !survey?.isRegistered(info.destination)) {
      return this.passOver(id, 'it is for this node, and dtnd has not delivered it whole');
    }
    if (deletion && !local) return this.doom(id);
    const refusal = await this.stock.add(summary, async () => {
      if (local) store.delivered.add(info);
      const bundle = this.note(summary, id);
      if (survey) this.queuedIn.set(bundle, survey.run);
      return bundle;
    });
    if (!refusal) this.passedOver.delete(id);
    else if (refusal.reason === 'no-resources') this.passOver(id, refusal.detail, info.size);
    else if (refusal.reason === 'completed' && !local) await this.doom(id);
    else this.passedOver.set(id, Number.POSITIVE_INFINITY);
  }

  private passOver(id: string, reason: string, needs = Number.POSITIVE_INFINITY): void {
    if (!this.passedOver.has(id)) this.stock.host.log.warn('a bundle in dtnd is not being routed', { id, reason });
    this.passedOver.set(id, needs);
  }

  private note(summary: Summary, id: string): RemoteBundle {
    const bundle = { info: summary.info, totalLength: summary.totalLength, delivered: summary.delivered, id };
    this.held.set(id, bundle);
    this.ledger.put(id, toRecord(summary));
    return bundle;
  }

  /** `run` is the run of dtnd that no longer lists the bundle. */
  private vanished(bundle: RemoteBundle, run?: string): void {
    if (!this.holds(bundle)) return;
    const { clock, log } = this.stock.host;
    const { info } = bundle;
    const expired = mayHaveExpired(dtndExpiry(info), clock);
    const collected = run !== undefined && this.queuedIn.get(bundle) === run && !expired && !isGroup(info.destination);
    if (!collected && (isLocal(this.stock.host, info.destination) || !isNearlyOver(info, clock))) {
      const cause = expired ? 'it has expired by the wall clock' : 'dtnd restarted, or was told to delete it';
      log.warn('a bundle is gone from dtnd, and we have no copy', { bundle: bundle.id, likelyCause: cause });
    }
    this.release(bundle);
    this.stock.remove(bundle, collected ? 'collected' : 'vanished');
  }
}
