import { KIB, MIB } from '../../common/units.js';
import type { BundleSink, Refusal } from '../types.js';

/** Twice what our own sender keeps in flight, so that the store can group its synced writes. */
const MAX_WAITING_ANSWERS = 2048;
const MAX_WAITING_BYTES = 32 * MIB;
/** For all the sessions of a layer. Past it, each still has one bundle at a time. */
const MAX_TOTAL_BYTES = 64 * MIB;
/** A tiny bundle holds its objects in memory, and a large one has streamed to its file. */
const CHARGE = { least: 4 * KIB, most: MIB };

/** The memory of the bundles that wait for the disk. */
export interface Waiting {
  bytes: number;
}

interface InflowOptions {
  transferMru: number;
  /** Shared by the sessions of a layer. */
  total: Waiting;
  open(length: number | undefined): BundleSink | Refusal;
  refused(refusal: Refusal): void;
  /** Answers have gone out, or a transfer has ended. */
  answered(): void;
}

/** What the receivers of one session share: the way into the node, and the bound on what waits for the disk. */
export class Inflow {
  answers = 0;
  private bytes = 0;

  constructor(readonly node: InflowOptions) {}

  /** Only a session with a bundle of its own waiting is ever full, so the answer to that one wakes it. */
  get full(): boolean {
    if (this.answers >= MAX_WAITING_ANSWERS || this.bytes >= MAX_WAITING_BYTES) return true;
    return this.bytes > 0 && this.node.total.bytes >= MAX_TOTAL_BYTES;
  }

  /** Counts a bundle as waiting, until the result is called. */
  charge(length: number): () => void {
    const bytes = Math.max(CHARGE.least, Math.min(length, CHARGE.most));
    const add = (more: number): void => {
      this.bytes += more;
      this.node.total.bytes += more;
    };
    add(bytes);
    return () => add(-bytes);
  }
}
