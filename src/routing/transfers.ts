import { type BundleId, bundleKey, type Range } from '../bundle/info.js';
import { Heap } from '../common/heap.js';
import { KIB } from '../common/units.js';
import { HAS_HAD_IT, type Outcome } from './decisions.js';
import { type HeldBundle, rangeOf } from './held.js';
import type { Neighbor } from './neighbor.js';
import type { Router } from './router.js';

/** A cut transfer starts again from the beginning unless this much of it had arrived. */
export const SMALLEST_PIECE = 64 * KIB;
/** Each piece is an entry in every offer of the bundle. */
const MAX_PIECES = 2048;

/** A neighbour may take up an offer long after it declined it. */
const MAY_BE_REQUESTED: ReadonlySet<Outcome> = new Set(['declined', 'chosen', 'cut', 'refused']);

/** A bundle, or with `range` a fragment cut from it. */
export interface Piece {
  held: HeldBundle;
  range: Range | undefined;
}

export interface Transfer extends Piece {
  key: string;
}

export type TransferOutcome = Extract<Outcome, 'sent' | 'peer-has-it' | 'cut' | 'refused' | 'rejected'>;

interface Progress {
  /** The keys of the pieces that are requested and not yet finished. */
  outstanding: Set<string>;
  /** The payload bytes in the pieces that were not requested. */
  untaken: number;
  outcome: TransferOutcome | undefined;
  /** False if the request is for a fragment that has since given way to this bundle, which is still to be offered. */
  offered: boolean;
}

const bySize = (a: Piece, b: Piece): number =>
  a.held.info.size - b.held.info.size || a.held.order - b.held.order || (a.range?.offset ?? 0) - (b.range?.offset ?? 0);

function piecesOf(held: HeldBundle): Piece[] {
  if (!held.cuts) return [{ held, range: undefined }];
  const { offset, length } = rangeOf(held.info);
  const ends = [...held.cuts, offset + length];
  return ends.map((end, i) => {
    const start = ends[i - 1] ?? offset;
    return { held, range: { offset: start, length: end - start } };
  });
}

/** Follows the bundles that one neighbour is offered, through its requests, to the end of their transfers. */
export class Transfers {
  private readonly open = new Map<HeldBundle, Progress>();
  /** How many transfers are queued or under way. */
  private unfinished = 0;
  private queue: Transfer[] = [];
  private head = 0;
  /** Transfers of bulky bundles, which wait for the queue to empty. The smallest is on top. */
  private readonly bulky = new Heap<Transfer>(bySize);
  /** The bytes of the bundles that this contact has carried to the neighbour. */
  private carried = 0;

  constructor(
    private readonly router: Router,
    private readonly neighbor: Neighbor,
  ) {}

  /** The number of transfers that wait to start. */
  get waiting(): number {
    return this.queue.length - this.head + this.bulky.size;
  }

  /** Whether any transfer is queued or under way. */
  get busy(): boolean {
    return this.unfinished > 0;
  }

  /** Marks a bundle as offered, and returns the entries that stand for it. */
  offer(held: HeldBundle): Piece[] {
    this.begin(held).offered = true;
    this.neighbor.decisions.advance(held, 'offered');
    return piecesOf(held);
  }

  /** Record Requests. Duplicates, and requests for what was never offered, are ignored. */
  request(id: BundleId): void {
    const held = this.router.bundles.containing(id);
    const key = bundleKey(id);
    if (held?.state !== 'stored' || held.local || this.open.get(held)?.outstanding.has(key)) return;
    if (!this.open.has(held) && !MAY_BE_REQUESTED.has(this.neighbor.decisions.outcome(held))) return;
    const range = key === held.info.key ? undefined : id.fragment;
    if (range && !(held.info.mayFragment && range.length > 0)) return;
    const progress = this.begin(held);
    if (progress.outstanding.size > MAX_PIECES) return;
    progress.outstanding.add(key);
    progress.untaken -= range?.length ?? held.info.payloadLength;
    this.unfinished++;
    (held.bulky ? this.bulky : this.queue).push({ held, range, key });
    this.neighbor.decisions.advance(held, 'requested');
  }

  /** The neighbour has answered the offer: what it did not ask for is declined. */
  answered(): void {
    for (const [held, { outstanding }] of this.open) if (outstanding.size === 0) this.end(held, 'declined');
  }

  /** The next transfer to start, in the order requested, but bulky bundles last. Each must be passed to `finish`. */
  next(): Transfer | undefined {
    for (let transfer = this.dequeue(); transfer; transfer = this.dequeue()) {
      if (transfer.held.state === 'stored') {
        this.neighbor.decisions.advance(transfer.held, 'sending');
        return transfer;
      }
      this.settle(transfer, 'cut');
    }
    return undefined;
  }

  /**
   * `arrived` is the number of payload bytes that the neighbour confirmed of a transfer that was cut. It was `split`
   * if it had to go as fragments.
   */
  finish(transfer: Transfer, outcome: TransferOutcome, now: number, arrived = 0, split = false): void {
    const { held } = transfer;
    const size = transfer.range?.length ?? held.info.size;
    if (outcome === 'sent') this.carried += size;
    if (outcome === 'cut') {
      // Left in its place, a bundle that takes up most of a contact and still fails would block every later one too.
      held.bulky ||= size > Math.max(this.carried, SMALLEST_PIECE);
      this.rememberCut(transfer, arrived);
    }
    const overall = this.settle(transfer, outcome);
    if (overall !== 'sent' && overall !== 'peer-has-it') return;
    const { decisions, unlinked, nodeId } = this.neighbor;
    if (unlinked) held.handover = { to: nodeId, whole: !split && !held.info.fragment };
    if (held.state !== 'gone') {
      this.router.bundles.passedOn(held, now);
      for (const { requests } of this.router.neighbors) requests.roomGrew();
      // Fragments that may never be joined are no second copy.
      if (overall === 'sent' && !(unlinked && split)) this.router.holdings.forwarded(held, decisions.get(held).peer);
      else if (unlinked) this.router.host.historyChanged?.(held);
    }
    if (unlinked) this.router.reviewHandover(held, this.neighbor, now);
  }

  /** The contact is over. Transfers under way are still to be passed to `finish`. */
  close(): void {
    for (let transfer = this.dequeue(); transfer; transfer = this.dequeue()) this.settle(transfer, 'cut');
    for (const [held, { outstanding }] of this.open) if (outstanding.size === 0) this.end(held, 'cut');
  }

  private dequeue(): Transfer | undefined {
    if (this.head === this.queue.length) return this.bulky.pop();
    const transfer = this.queue[this.head++];
    if (this.head * 2 >= this.queue.length) [this.queue, this.head] = [this.queue.slice(this.head), 0];
    return transfer;
  }

  private begin(held: HeldBundle): Progress {
    let progress = this.open.get(held);
    if (!progress) {
      const offered = this.neighbor.decisions.outcome(held) === 'declined';
      progress = { outstanding: new Set(), untaken: held.info.payloadLength, outcome: undefined, offered };
      this.open.set(held, progress);
      held.pending++;
    }
    return progress;
  }

  /** Returns the outcome for the bundle once its last piece has ended. One failed piece fails it. */
  private settle({ held, key }: Transfer, outcome: TransferOutcome): TransferOutcome | undefined {
    const progress = this.begin(held);
    this.unfinished--;
    progress.outstanding.delete(key);
    const previous = progress.outcome ?? 'peer-has-it';
    const replaces = previous === 'peer-has-it' || (previous === 'sent' && outcome !== 'peer-has-it');
    progress.outcome = replaces ? outcome : previous;
    if (progress.outstanding.size > 0) return undefined;
    // The neighbour may have the other pieces, or may have put them off. Only this copy is sure to be whole.
    const partly = progress.untaken > 0 && HAS_HAD_IT.has(progress.outcome);
    this.end(held, partly ? (progress.offered ? 'declined' : 'cut') : progress.outcome);
    return partly ? undefined : progress.outcome;
  }

  private end(held: HeldBundle, outcome: Outcome): void {
    this.open.delete(held);
    held.pending--;
    if (HAS_HAD_IT.has(outcome)) held.holders |= this.neighbor.bit;
    // Its own offer of the bundle may have crossed ours, and says more than its silence.
    const shown = outcome === 'declined' && this.neighbor.decisions.outcome(held) === 'peer-has-it';
    if (!shown) this.neighbor.decisions.advance(held, outcome);
  }

  private rememberCut({ held, range = rangeOf(held.info) }: Transfer, arrived: number): void {
    const cuts = held.cuts ?? [];
    const worthIt = arrived >= SMALLEST_PIECE && arrived < range.length && cuts.length < MAX_PIECES - 1;
    if (!worthIt || !held.info.mayFragment || held.state === 'gone' || this.neighbor.unlinked) return;
    held.cuts = [...new Set([...cuts, range.offset + arrived])].sort((a, b) => a - b);
    this.router.host.historyChanged?.(held);
  }
}
