import { type BundleInfo, byCreation } from '../../bundle/info.js';
import { KIB } from '../../common/units.js';
import type { BundleRecord } from './held-bundle.js';

/** Above this, a bundle takes enough of a contact that its worth matters more than its turn. */
const LARGEST_READING = 4 * KIB;
/** Bounds the work that a peer can cause by sending a series backwards. */
const MAX_STEPS = 1024;

const isReading = ({ size, fragment }: BundleInfo): boolean => size <= LARGEST_READING && !fragment;
const keyOf = ({ source, destination, priority }: BundleInfo): string => `${source} ${destination} ${priority}`;

/** Chains the small bundles from one endpoint to another in the order made, so that they can travel in that order. */
export class Series {
  private readonly latest = new Map<string, BundleRecord>();

  add(held: BundleRecord): void {
    if (!isReading(held.info)) return;
    const key = keyOf(held.info);
    held.earlier = this.latest.get(key);
    for (let steps = 0; held.earlier && byCreation(held.earlier.info, held.info) > 0 && steps < MAX_STEPS; steps++) {
      held.later = held.earlier;
      held.earlier = held.earlier.earlier;
    }
    if (held.earlier) held.earlier.later = held;
    if (held.later) held.later.earlier = held;
    else this.latest.set(key, held);
  }

  remove(held: BundleRecord): void {
    const { earlier, later, info } = held;
    if (earlier) earlier.later = later;
    if (later) later.earlier = earlier;
    else if (earlier) this.latest.set(keyOf(info), earlier);
    else if (isReading(info)) this.latest.delete(keyOf(info));
    held.earlier = held.later = undefined;
  }
}
