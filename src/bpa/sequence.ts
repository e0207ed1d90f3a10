import type { Random } from '../common/random.js';
import type { Records, Store } from '../store/types.js';

/** Without a clock, the number is all that tells two bundles apart. */
const LEAP_WITHOUT_CLOCK = 2 ** 36;
/** With one, two bundles must also be made in the same millisecond, as when a board starts its clock from a file. */
const LEAP_WITH_CLOCK = 2 ** 16;
/** Reached after some 130,000 runs without a clock. The numbers used by then lie far apart. */
const WRAP = 2 ** 52;

/**
 * The sequence numbers of this node's bundles. The count on disk may be out of date without any sign of it: the
 * directory may be a restored backup, or one of several clones. So each run leaps ahead by a random amount.
 */
export class Sequence {
  private constructor(
    private readonly records: Records<number>,
    private readonly random: Random,
    private last: number,
    /** The longest leap that this run has made, or need not make. */
    private leapt: number,
  ) {}

  static async load(store: Store, random: Random): Promise<Sequence> {
    const records = store.records<number>('origin');
    const saved = new Map(await records.load()).get('sequence');
    const sequence = new Sequence(records, random, saved ?? 0, saved === undefined ? LEAP_WITH_CLOCK : 0);
    if (store.damage.length > 0) sequence.leap(LEAP_WITHOUT_CLOCK);
    // From now on, a copy of this directory is not a new one.
    records.put('sequence', sequence.last);
    return sequence;
  }

  /** The count is queued for the disk ahead of the bundle that gets it. */
  next(creationTime: number): number {
    this.leap(creationTime === 0 ? LEAP_WITHOUT_CLOCK : LEAP_WITH_CLOCK);
    this.records.put('sequence', ++this.last);
    return this.last;
  }

  private leap(span: number): void {
    if (span <= this.leapt) return;
    this.leapt = span;
    this.last = (this.last + Math.floor(this.random() * span)) % WRAP;
  }
}
