import { type BundleId, type BundleInfo, wholeKey } from '../bundle/info.js';
import type { Clock, Timer } from '../common/clock.js';
import { DAY, MINUTE } from '../common/units.js';
import type { Database } from './database.js';

const PREFIX = 'delivered/';
/** A copy outlives its lifetime by as long as its carriers were switched off with no clock to tell them. */
const GRACE = 30 * DAY;
/** Bounds the disk that senders can take with long lifetimes: about 80 MB. The oldest marks go first. */
const MAX_MARKS = 1_000_000;

type Mark = [markedAt: number, until: number];

/** The ids of the bundles that have reached this node as their destination. They stay on disk, not in memory. */
export class DeliveredSet {
  private timer: Timer | undefined;
  private added = 0;
  private sweeping: Promise<void> = Promise.resolve();

  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
    private readonly limit = MAX_MARKS,
  ) {
    this.sweepAfter(MINUTE);
  }

  /** Counts marks that are only queued. Throws STORE while the database cannot be read. */
  has(id: BundleId): boolean {
    return this.database.has(PREFIX + wholeKey(id));
  }

  add(bundle: BundleInfo): void {
    const now = this.clock.now();
    const mark: Mark = [now, Math.max(now, bundle.bornAt + bundle.lifetime) + GRACE];
    this.database.put(PREFIX + wholeKey(bundle), mark);
    if (++this.added === Math.ceil(this.limit / 4)) this.sweepAfter(0);
  }

  delete(id: BundleId): void {
    this.database.delete(PREFIX + wholeKey(id));
  }

  close(): void {
    this.timer?.cancel();
  }

  /** Forgets the marks that have served their time, and the oldest of any that are over the limit. */
  async sweep(): Promise<void> {
    const now = this.clock.now();
    const times: number[] = [];
    await this.database.flush();
    await this.database.scan(PREFIX, (key, value) => {
      const [markedAt, until] = value as Mark;
      if (until < now) this.database.delete(PREFIX + key);
      else times.push(markedAt);
    });
    const oldestKept = Float64Array.from(times).sort()[times.length - this.limit];
    if (oldestKept === undefined) return;
    await this.database.scan(PREFIX, (key, value) => {
      if ((value as Mark)[0] < oldestKept) this.database.delete(PREFIX + key);
    });
  }

  private sweepAfter(delay: number): void {
    this.timer?.cancel();
    this.timer = this.clock.after(delay, () => {
      this.added = 0;
      this.sweepAfter(DAY);
      // The database logs its own failures, and the marks can wait for the next sweep.
      this.sweeping = this.sweeping.then(() => this.sweep()).catch(() => {});
    });
  }
}
