import { type Clock, sleep } from '../../common/clock.js';
import { MIB, SECOND } from '../../common/units.js';
import type { BundleSink, Refusal } from '../types.js';

const RETRY = SECOND;
/** This much of a bundle is kept in memory, to be offered to the node again when it had no room. */
const MAX_KEPT = MIB;

export interface UnrefusingOptions {
  clock: Clock;
  open(): BundleSink | Refusal;
  /** For a peer that forgets what it has sent: whether to go on waiting for room. Otherwise that is a refusal. */
  waits?: (() => boolean) | undefined;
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
  private state: 'passing' | 'without room' | 'discarding' = 'passing';
  /** A copy, since many small views would pin many large buffers. */
  private kept: Buffer | undefined;
  private length = 0;

  constructor(private readonly options: UnrefusingOptions) {
    this.kept = options.waits && Buffer.alloc(0);
  }

  async write(chunk: Uint8Array): Promise<Refusal | undefined> {
    if (this.state === 'discarding') return undefined;
    this.keep(chunk);
    const refusal = this.state === 'passing' ? this.judge(await this.feed(chunk, false)) : undefined;
    // Reading goes on while it can, because what makes room may come behind this bundle.
    return this.state === 'without room' && this.length > MAX_KEPT ? this.waitForRoom(false) : refusal;
  }

  async end(): Promise<Refusal | undefined> {
    const refusal = this.state === 'passing' ? this.judge(await this.feed(undefined, true)) : undefined;
    return this.state === 'without room' ? this.waitForRoom(true) : refusal;
  }

  abort(invalid?: boolean): void {
    this.sink?.abort(invalid);
    this.sink = undefined;
  }

  private keep(chunk: Uint8Array): void {
    const length = this.length + chunk.length;
    if (this.length > MAX_KEPT) this.kept = undefined;
    if (this.kept && length > this.kept.length)
      this.kept = Buffer.concat([this.kept], Math.max(length, Math.min(2 * length, MAX_KEPT)));
    this.kept?.set(chunk, this.length);
    this.length = length;
  }

  /** Returns the refusal if it must go to the caller. */
  private judge(refusal: Refusal | undefined): Refusal | undefined {
    const { waits, refused } = this.options;
    const again = refusal?.reason === 'no-resources' && this.kept !== undefined && waits?.();
    if (refusal && (again ? this.state === 'passing' : isFinal(refusal))) refused(refusal);
    this.state = again ? 'without room' : refusal ? 'discarding' : 'passing';
    return refusal && !again && !isFinal(refusal) ? refusal : undefined;
  }

  private async waitForRoom(last: boolean): Promise<Refusal | undefined> {
    let refusal: Refusal | undefined;
    while (this.state === 'without room') {
      await sleep(this.options.clock, RETRY);
      refusal = this.judge(await this.feed(this.kept?.subarray(0, this.length), last));
    }
    return refusal;
  }

  /** After a refusal no sink is open. */
  private async feed(bytes: Uint8Array | undefined, last: boolean): Promise<Refusal | undefined> {
    const sink = this.sink ?? this.options.open();
    if ('reason' in sink) return sink;
    this.sink = sink;
    const refusal = bytes && (await sink.write(bytes));
    if (refusal) this.abort(refusal.reason === 'not-acceptable');
    if (refusal || !last) return refusal;
    this.sink = undefined;
    return sink.end();
  }
}
