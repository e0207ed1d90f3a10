import type { Summary } from '../../store/summary.js';
import type { Records, Store } from '../../store/types.js';
import { dtndId } from './names.js';

/** In place of a run: dtnd stored the bundle as one in transit, and has never queued it for an application. */
export const NEVER_QUEUED = 'never-queued';
/** In place of an expiry: the bundle left dtnd's store for a reason that can no longer be learned. */
export const UNKNOWN_FATE = 0;

/** What is on record of the last time that dtnd was given a bundle. A change makes a new object. */
export interface Receipt {
  readonly run: string;
  /** The `dtndExpiry` of dtnd's copy. Undefined until dtnd is known to have taken it. */
  readonly expiry?: number | undefined;
}

/** A bundle for this node, of which our store has a copy. */
export interface Parcel {
  readonly bundle: Summary;
  /** What dtnd calls it. */
  readonly id: string;
  receipt: Receipt | undefined;
  /** Whether it is to be given: as a new bundle, or as one that dtnd has in its store but not in its queue. */
  due: 'new' | 'again' | undefined;
  notBefore: number;
  /** Whether it is being given just now. */
  busy: boolean;
  /** Whether dtnd's copy has been looked at since it was given. */
  inspected: boolean;
}

/** The bundles that wait for dtnd's applications, with their receipts on disk. */
export class Parcels {
  private readonly byId = new Map<string, Parcel>();
  private readonly runs: Records<string>;
  private readonly expiries: Records<number>;

  constructor(store: Store) {
    this.runs = store.records('dtn7-handed');
    this.expiries = store.records('dtn7-expiries');
  }

  async load(bundles: readonly Summary[]): Promise<void> {
    const runs = new Map(await this.runs.load());
    const expiries = new Map(await this.expiries.load());
    const stale = new Set([...runs.keys(), ...expiries.keys()]);
    for (const bundle of bundles) {
      const { key } = bundle.info;
      if (!bundle.delivered || this.has(dtndId(bundle.info))) continue;
      const run = runs.get(key);
      this.add(bundle, run ? { run, expiry: expiries.get(key) } : undefined);
      stale.delete(key);
    }
    for (const key of stale) this.write(key, undefined);
  }

  all(): Parcel[] {
    return [...this.byId.values()];
  }

  has(id: string): boolean {
    return this.byId.has(id);
  }

  holds(parcel: Parcel): boolean {
    return this.byId.get(parcel.id) === parcel;
  }

  /** A `receipt` must be on record already. */
  add(bundle: Summary, receipt?: Receipt): void {
    const due = receipt ? undefined : 'new';
    const id = dtndId(bundle.info);
    this.byId.set(id, { bundle, id, receipt, due, notBefore: 0, busy: false, inspected: false });
  }

  /** Returns whether dtnd may still hold the bundle. */
  remove(bundle: Summary): boolean {
    const parcel = this.byId.get(dtndId(bundle.info));
    if (parcel?.bundle !== bundle) return false;
    this.byId.delete(parcel.id);
    this.write(bundle.info.key, undefined);
    return parcel.receipt !== undefined;
  }

  record(parcel: Parcel, receipt: Receipt | undefined): void {
    parcel.receipt = receipt;
    if (this.holds(parcel)) this.write(parcel.bundle.info.key, receipt);
  }

  write(key: string, receipt: Receipt | undefined): void {
    if (receipt) this.runs.put(key, receipt.run);
    else this.runs.delete(key);
    if (receipt?.expiry === undefined) this.expiries.delete(key);
    else this.expiries.put(key, receipt.expiry);
  }
}
