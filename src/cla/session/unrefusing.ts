import { type Clock, sleep } from '../../common/clock.js';
import { MIB, SECOND } from '../../common/units.js';
import type { BundleSink, Refusal } from '../types.js';

const RETRY = SECOND;
/** A node judges a bundle within its first 64 KiB or so, and this much is kept to show it again. */
const MAX_REPLAY = MIB;

export interface UnrefusingOptions {
  clock: Clock;
  open(): BundleSink | Refusal;
  /** Whether to hold the sender up until there is room. Otherwise the want of room is returned as a refusal. */
  waits(): boolean;
  refused(refusal: Refusal): void;
}

/** No second try would end differently. */
const isFinal = ({ reason }: Refusal): boolean => reason === 'completed' || reason === 'not-acceptable';

/**
 * Takes a bundle from a peer that cannot be told no. One that the node has already, or can never take, is read to its
 * end and passes for taken. The peer would otherwise send it for ever, ahead of all others.
 */
export class UnrefusingSink implements BundleSink {
  private sink: BundleSink | undefined;
  private discarding = false;
  private kept: Uint8Array[] | undefined = [];
  private length = 0;

  constructor(private readonly options: UnrefusingOptions) {}

  write(chunk: Uint8Array): Promise<Refusal | undefined> | undefined {
    if (this.discarding) return undefined;
    if (this.length > MAX_REPLAY) this.kept = undefined;
    this.length += chunk.length;
    this.kept?.push(chunk);
    return this.persist([chunk], false);
  }

  async end(): Promise<Refusal | undefined> {
    return this.discarding ? undefined : this.persist([], true);
  }

  abort(invalid?: boolean): void {
    this.sink?.abort(invalid);
    this.sink = undefined;
  }

  private async persist(fresh: Uint8Array[], last: boolean): Promise<Refusal | undefined> {
    const { clock, waits, refused } = this.options;
    let refusal = await this.feed(fresh, last);
    if (refusal && (isFinal(refusal) || waits())) refused(refusal);
    while (refusal?.reason === 'no-resources' && this.kept && waits()) {
      await sleep(clock, RETRY);
      refusal = await this.feed(this.kept, last);
    }
    this.discarding = refusal !== undefined;
    return refusal && !isFinal(refusal) ? refusal : undefined;
  }

  /** After a refusal no sink is open. */
  private async feed(chunks: readonly Uint8Array[], last: boolean): Promise<Refusal | undefined> {
    const sink = this.sink ?? this.options.open();
    if ('reason' in sink) return sink;
    this.sink = sink;
    for (const chunk of chunks) {
      const refusal = await sink.write(chunk);
      if (!refusal) continue;
      this.abort(refusal.reason === 'not-acceptable');
      return refusal;
    }
    if (!last) return undefined;
    this.sink = undefined;
    return sink.end();
  }
}
