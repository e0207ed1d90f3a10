import { type BundleId, bundleKey, type Range } from '../bundle/info.js';
import { KIB } from '../common/units.js';
import type { Outcome } from './decisions.js';
import { type HeldBundle, rangeOf } from './held.js';
import type { Neighbor } from './neighbor.js';
import type { Router } from './router.js';

/** A cut transfer starts again from the beginning unless this much of it had arrived. */
const SMALLEST_PIECE = 64 * KIB;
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
  /** Pieces requested and not yet finished. */
  outstanding: number;
  outcome: TransferOutcome | undefined;
}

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
  /** The keys of what is queued or being sent. */
  private readonly keys = new Set<string>();
  private queue: Transfer[] = [];
  private head = 0;

  constructor(
    private readonly router: Router,
    private readonly neighbor: Neighbor,
  ) {}

  /** The number of transfers that wait to start. */
  get waiting(): number {
    return this.queue.length - this.head;
  }

  /** Whether any transfer is queued or under way. */
  get busy(): boolean {
    return this.keys.size > 0;
  }

  /** Marks a bundle as offered, and returns the entries that stand for it. */
  offer(held: HeldBundle): Piece[] {
    this.begin(held);
    this.neighbor.decisions.advance(held, 'offered');
    return piecesOf(held);
  }

  /** Record Requests. Duplicates, and requests for what was never offered, are ignored. */
  request(id: BundleId): void {
    const held = this.router.bundles.containing(id);
    const key = bundleKey(id);
    if (!held || this.keys.has(key)) return;
    if (!this.open.has(held) && !MAY_BE_REQUESTED.has(this.neighbor.decisions.outcome(held))) return;
    const range = key === held.info.key ? undefined : id.fragment;
    if (range && !(held.info.mayFragment && range.length > 0)) return;
    const progress = this.begin(held);
    if (progress.outstanding > MAX_PIECES) return;
    progress.outstanding++;
    this.keys.add(key);
    this.queue.push({ held, range, key });
    this.neighbor.decisions.advance(held, 'requested');
  }

  /** The neighbour has answered the offer: what it did not ask for is declined. */
  answered(): void {
    for (const [held, { outstanding }] of this.open) if (outstanding === 0) this.end(held, 'declined');
  }

  /** The next transfer to start, in the order requested. Each must be passed to `finish`. */
  next(): Transfer | undefined {
    while (this.head < this.queue.length) {
      const transfer = this.queue[this.head++] as Transfer;
      if (this.head * 2 >= this.queue.length) [this.queue, this.head] = [this.queue.slice(this.head), 0];
      if (transfer.held.state === 'stored') {
        this.neighbor.decisions.advance(transfer.held, 'sending');
        return transfer;
      }
      this.settle(transfer, 'cut');
    }
    return undefined;
  }

  /** `arrived` is the number of payload bytes that the neighbour confirmed of a transfer that was cut. */
  finish(transfer: Transfer, outcome: TransferOutcome, now: number, arrived = 0): void {
    const { held } = transfer;
    if (outcome === 'cut') this.rememberCut(transfer, arrived);
    const overall = this.settle(transfer, outcome);
    if (held.state === 'gone' || (overall !== 'sent' && overall !== 'peer-has-it')) return;
    const { decisions, offers } = this.neighbor;
    if (overall === 'sent') this.router.holdings.forwarded(held, decisions.get(held).peer);
    if (offers.endsAt(held.node)) this.router.acknowledge(held.info, undefined, now);
  }

  /** The contact is over. Transfers under way are still to be passed to `finish`. */
  close(): void {
    for (const transfer of this.queue.splice(this.head)) this.settle(transfer, 'cut');
    for (const [held, { outstanding }] of this.open) if (outstanding === 0) this.end(held, 'cut');
  }

  private begin(held: HeldBundle): Progress {
    let progress = this.open.get(held);
    if (!progress) {
      progress = { outstanding: 0, outcome: undefined };
      this.open.set(held, progress);
      held.pending++;
    }
    return progress;
  }

  /** Returns the outcome for the bundle once its last piece has ended. One failed piece fails it. */
  private settle({ held, key }: Transfer, outcome: TransferOutcome): TransferOutcome | undefined {
    const progress = this.begin(held);
    this.keys.delete(key);
    const previous = progress.outcome ?? 'peer-has-it';
    const replaces = previous === 'peer-has-it' || (previous === 'sent' && outcome !== 'peer-has-it');
    progress.outcome = replaces ? outcome : previous;
    if (--progress.outstanding > 0) return undefined;
    this.end(held, progress.outcome);
    return progress.outcome;
  }

  private end(held: HeldBundle, outcome: Outcome): void {
    this.open.delete(held);
    held.pending--;
    this.neighbor.decisions.advance(held, outcome);
  }

  private rememberCut({ held, range = rangeOf(held.info) }: Transfer, arrived: number): void {
    const cuts = held.cuts ?? [];
    const worthIt = arrived >= SMALLEST_PIECE && arrived < range.length && cuts.length < MAX_PIECES - 1;
    if (!worthIt || !held.info.mayFragment || held.state === 'gone' || this.neighbor.plain) return;
    held.cuts = [...new Set([...cuts, range.offset + arrived])].sort((a, b) => a - b);
    this.router.host.historyChanged?.(held);
  }
}
