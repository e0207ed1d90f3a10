import { nodeOf } from '../../bundle/eid.js';
import { codeOf } from '../../common/errors.js';
import type { Stock } from '../stock.js';
import { type DtndClient, isNameable, type Tombstone } from './client.js';
import { readBundle } from './download.js';
import { dtndExpiry, mayHaveExpired } from './expiry.js';
import { isGroup } from './names.js';
import { NEVER_QUEUED, type Parcel, type Parcels, type Receipt, UNKNOWN_FATE } from './parcels.js';
import type { Runs, Survey } from './runs.js';

/** A parcel as it stood before dtnd was asked. */
interface Case {
  parcel: Parcel;
  receipt: Receipt;
}

/** What dtnd has under a parcel's id. `hollow` is an id that is listed with no bundle behind it. */
type Finding = { state: 'absent' | 'hollow' } | { state: 'present'; expiry: number };

/**
 * Learns what became of the bundles that dtnd was given. Collection and expiry leave the same trace there, so a bundle
 * counts as collected only if dtnd queued it, no longer holds it, and cannot have expired it.
 */
export class Tracker {
  constructor(
    private readonly client: DtndClient,
    private readonly stock: Stock,
    private readonly parcels: Parcels,
    private readonly runs: Runs,
  ) {}

  /** `list` fetches the ids in dtnd's store. */
  async reconcile(list: (survey: Survey) => Promise<Set<string>>): Promise<void> {
    const cases = this.parcels.all().flatMap((parcel): Case[] => {
      return parcel.receipt && !parcel.busy ? [{ parcel, receipt: parcel.receipt }] : [];
    });
    const survey = await this.runs.survey();
    const listed = await list(survey);
    if (cases.length === 0) return;
    const findings = new Map<Case, Finding>();
    for (const each of cases) findings.set(each, await this.find(each, listed, survey));
    const unclear = [...findings].some(([each, { state }]) => state === 'absent' && needsTombstone(each, survey));
    // This list has every bundle that dtnd ever deleted.
    const tombstones = unclear ? await this.client.tombstones() : undefined;
    if ((await this.runs.survey()).run !== survey.run) return;
    for (const [each, finding] of findings) {
      const { parcel, receipt } = each;
      if (parcel.busy || parcel.receipt !== receipt || !this.parcels.holds(parcel)) continue;
      if (finding.state === 'present') this.present(each, finding.expiry, survey);
      else if (finding.state === 'hollow' || !needsTombstone(each, survey)) this.gone(each, true, survey);
      else this.missing(each, tombstones?.get(parcel.id), survey);
    }
  }

  private async find({ parcel, receipt }: Case, listed: Set<string>, { run }: Survey): Promise<Finding> {
    const { info } = parcel.bundle;
    if (!listed.has(parcel.id)) return { state: 'absent' };
    const assumed: Finding = { state: 'present', expiry: receipt.expiry ?? dtndExpiry(info) };
    // dtnd also tries to forward a bundle for our alias, and that can list it anew after an application took it.
    const forwarded = nodeOf(info.destination) !== this.client.lastNodeId;
    const stale = !parcel.inspected || (receipt.run !== run && !parcel.due && !isGroup(info.destination));
    if (!isNameable(parcel.id) || !(receipt.expiry === undefined || (forwarded && stale))) return assumed;
    try {
      const content = await readBundle(this.client, parcel.id, info.size);
      if (content) return { state: 'present', expiry: dtndExpiry(content.head.primary) };
      return forwarded ? { state: 'hollow' } : assumed;
    } catch (error) {
      if (codeOf(error) !== 'MALFORMED' && codeOf(error) !== 'LIMIT') throw error;
      return assumed;
    }
  }

  private present({ parcel, receipt }: Case, expiry: number, { run, isRegistered }: Survey): void {
    const { destination } = parcel.bundle.info;
    parcel.inspected = true;
    if (receipt.expiry === UNKNOWN_FATE) return;
    if (expiry !== receipt.expiry) this.parcels.record(parcel, { run: receipt.run, expiry });
    // A queue ends with its endpoint's registration, as it does with the run.
    const queueIsLost = receipt.run !== run || !isRegistered(destination);
    if (queueIsLost && !isSpent(parcel, receipt)) parcel.due = 'again';
  }

  private missing(each: Case, tombstone: Tombstone | undefined, survey: Survey): void {
    if (tombstone) {
      this.gone(each, tombstone.queued || each.receipt.expiry !== undefined, survey);
      return;
    }
    this.parcels.record(each.parcel, undefined);
    each.parcel.due = 'new';
  }

  /** dtnd has deleted the bundle. `taken` is whether it is known to have accepted it first. */
  private gone({ parcel, receipt }: Case, taken: boolean, { run }: Survey): void {
    const { bundle } = parcel;
    const { clock, log } = this.stock.host;
    const group = isGroup(bundle.info.destination);
    const queued = taken && receipt.run !== NEVER_QUEUED;
    parcel.due = undefined;
    parcel.inspected = true;
    if (queued && !group && !mayHaveExpired(receipt.expiry ?? dtndExpiry(bundle.info), clock)) {
      // Without a receipt dtnd is not asked to delete it. The mirror clears away an id that is left listed.
      parcel.receipt = undefined;
      this.stock.remove(bundle, 'collected');
      return;
    }
    // With this on record it is looked into again only in dtnd's next run, and a clock that is set back changes nothing.
    if (receipt.expiry === UNKNOWN_FATE && receipt.run === run) return;
    this.parcels.record(parcel, { run, expiry: UNKNOWN_FATE });
    if (receipt.expiry === UNKNOWN_FATE || (group && queued)) return;
    const problem = queued
      ? 'may have expired a bundle that no application took'
      : 'deleted a bundle without queueing it';
    log.warn(`dtnd ${problem}, so our copy is kept`, { bundle: bundle.info.key });
  }
}

/** Nothing shows whether an application took a bundle for a group, so it is never queued a second time. */
function isSpent({ bundle }: Parcel, { run }: Receipt): boolean {
  return isGroup(bundle.info.destination) && run !== NEVER_QUEUED;
}

/** Whether a bundle that is not listed may have been lost with an earlier run of dtnd, or never have reached it. */
function needsTombstone({ parcel, receipt }: Case, { run }: Survey): boolean {
  return receipt.run === run ? receipt.expiry === undefined : !isSpent(parcel, receipt);
}
