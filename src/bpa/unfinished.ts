import type { Clock } from '../common/clock.js';
import { MINUTE } from '../common/units.js';

/** Each holds up to 64 KiB, or the buffer that its first bytes came in. Real use is one or two for each neighbour. */
const MAX_SMALL = 512;
/** Each takes a descriptor and up to 1.5 MiB. Fifty neighbours with two large bundles each are within it. */
const MAX_LARGE = 128;
/** A large transfer that has had no byte for this long must give its place to another. */
const STALLED_AFTER = MINUTE;

interface Transfer {
  /** Payload bytes on their way to a file. */
  readonly spooled: number;
  /** When its last bytes came. */
  readonly lastHeard: number;
  /** Ends it as a cut would. It then leaves. */
  abort(): void;
}

/** Bounds the incoming transfers that have begun and not ended, over all peers and convergence layers. */
export class Unfinished {
  private readonly small = new Set<Transfer>();
  private readonly large = new Set<Transfer>();

  constructor(private readonly clock: Clock) {}

  /** The payload bytes of all the large transfers but `except`. */
  spooled(except: Transfer): number {
    let bytes = 0;
    for (const transfer of this.large) if (transfer !== except) bytes += transfer.spooled;
    return bytes;
  }

  /** Every transfer begins as a small one. Those end quickly, so it is the oldest that makes way. */
  enter(transfer: Transfer): void {
    if (this.small.size >= MAX_SMALL) this.small.values().next().value?.abort();
    this.small.add(transfer);
  }

  /** Returns false if there is no place for another large transfer. */
  grow(transfer: Transfer): boolean {
    if (this.large.size >= MAX_LARGE) {
      const stalled = [...this.large].find(({ lastHeard }) => this.clock.now() - lastHeard >= STALLED_AFTER);
      if (!stalled) return false;
      stalled.abort();
    }
    this.small.delete(transfer);
    this.large.add(transfer);
    return true;
  }

  leave(transfer: Transfer): void {
    this.small.delete(transfer);
    this.large.delete(transfer);
  }

  abortAll(): void {
    for (const transfer of [...this.small, ...this.large]) transfer.abort();
  }
}
