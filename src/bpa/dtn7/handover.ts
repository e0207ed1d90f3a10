import { expiryOf } from '../../bundle/info.js';
import { codeOf, messageOf } from '../../common/errors.js';
import { MINUTE } from '../../common/units.js';
import { Group } from '../../store/group.js';
import type { Stock } from '../stock.js';
import type { Counters, DtndClient } from './client.js';
import { Courier } from './courier.js';
import { dtndExpiry, stretchedLifetime } from './expiry.js';
import { isGroup } from './names.js';
import type { Parcel, Parcels, Receipt } from './parcels.js';
import type { Runs, Survey } from './runs.js';
import { headForDtnd } from './wrapping.js';

const RETRY_DELAY = MINUTE;

interface Round extends Survey {
  /** The receipts that were replaced in advance, for as long as dtnd has certainly not got the bundle. */
  undo: Map<Parcel, Receipt | undefined>;
  /** The bundles that dtnd answered for, with their expiry there. */
  pushed: Map<Parcel, number>;
  queued: number;
}

/**
 * Passes bundles for this node to dtnd's applications. dtnd queues them in memory only, and never delivers one whose
 * endpoint is registered later, so each stays in our store as well until an application has taken it.
 */
export class Handover {
  private readonly rounds = new Group(() => this.giveAll());
  private readonly stopping = new AbortController();
  private readonly courier: Courier;

  /** `isBlocked` holds for an id under which dtnd has, or is about to delete, some other copy. */
  constructor(
    private readonly client: DtndClient,
    private readonly stock: Stock,
    private readonly parcels: Parcels,
    private readonly runs: Runs,
    private readonly isBlocked: (id: string) => boolean,
  ) {
    this.courier = new Courier(client, stock.host.clock, this.stopping.signal);
  }

  /** Resolves once dtnd has the bundles that are due, or cannot take them yet. */
  run(): Promise<void> {
    return this.rounds.run();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.rounds.idle;
  }

  private isReady(parcel: Parcel): boolean {
    const { info } = parcel.bundle;
    const now = this.stock.host.clock.now();
    if (!parcel.due || parcel.notBefore > now || expiryOf(info) <= now) return false;
    return !this.stopping.signal.aborted && this.parcels.holds(parcel) && !this.isBlocked(parcel.id);
  }

  private async giveAll(): Promise<void> {
    const { parcels } = this;
    if (!parcels.all().some((parcel) => this.isReady(parcel))) return;
    const round: Round = { ...(await this.runs.survey()), undo: new Map(), pushed: new Map(), queued: 0 };
    const ready = parcels.all().filter((p) => this.isReady(p) && round.isRegistered(p.bundle.info.destination));
    if (ready.length === 0) return;
    for (const parcel of ready) {
      parcel.busy = true;
      // On record before dtnd has it, or a crash in between would have it delivered twice. One that dtnd lists already
      // would look queued if that crash came first, so it is recorded afterwards, unless it must go at most once.
      if (parcel.due === 'again' && !isGroup(parcel.bundle.info.destination)) continue;
      round.undo.set(parcel, parcel.receipt);
      parcels.record(parcel, { run: round.run });
    }
    try {
      const [before] = await Promise.all([this.counters(), this.stock.store.flush()]);
      for (const parcel of ready) if (this.isReady(parcel)) await this.attempt(parcel, round);
      await this.confirm(round, before);
    } finally {
      for (const [parcel, receipt] of round.undo) parcels.record(parcel, receipt);
      for (const parcel of ready) parcel.busy = false;
      // Nothing waits for this, since a receipt that is lost only leaves more to be found out.
      this.stock.store.flush().catch(() => {});
    }
  }

  private async attempt(parcel: Parcel, round: Round): Promise<void> {
    const { host } = this.stock;
    try {
      await this.give(parcel, round);
    } catch (error) {
      if (this.stopping.signal.aborted) return;
      await this.client.nodeId();
      parcel.notBefore = host.clock.now() + RETRY_DELAY;
      const fields = { bundle: parcel.bundle.info.key, error: messageOf(error) };
      host.log.warn('dtnd has not taken a bundle for this node, so it waits', fields);
    }
  }

  private async give(parcel: Parcel, round: Round): Promise<void> {
    const { bundle, due } = parcel;
    const content = await this.stock.read(bundle);
    if (!content) return;
    const head = headForDtnd(content.head, stretchedLifetime(bundle.info, this.stock.host.clock));
    const expiry = dtndExpiry(head.primary);
    const outcome = await this.courier.give(head, content, due === 'again', round).catch((error) => {
      // Whether dtnd got it is for the next reconciliation to find out.
      if (codeOf(error) !== 'LIMIT') this.sent(parcel, round);
      throw error;
    });
    this.sent(parcel, round);
    if (outcome === 'pushed') {
      round.pushed.set(parcel, expiry);
      return;
    }
    round.queued++;
    this.parcels.record(parcel, { run: round.run, expiry });
    await this.stock.store.flush();
  }

  private sent(parcel: Parcel, round: Round): void {
    round.undo.delete(parcel);
    parcel.due = undefined;
    parcel.inspected = false;
  }

  /** dtnd answers a push alike whether or not it takes the bundle, and a subscriber can take it before it is listed. */
  private async confirm({ run, pushed, queued }: Round, before: Counters | undefined): Promise<void> {
    const after = before && pushed.size > 0 ? await this.counters() : undefined;
    if (!before || !after) return;
    if (after.incoming - before.incoming < pushed.size) return;
    if (after.delivered - before.delivered < pushed.size + queued) return;
    for (const [parcel, expiry] of pushed) this.parcels.record(parcel, { run, expiry });
  }

  private counters(): Promise<Counters | undefined> {
    return this.client.counters().catch(() => undefined);
  }
}
