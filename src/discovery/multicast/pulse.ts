import type { Allowance } from '../../common/allowance.js';
import type { Clock, Timer } from '../../common/clock.js';
import { jitter, type Random } from '../../common/random.js';

/** A new IPv6 address cannot send for a second or two, while it is checked for duplicates. */
const RETRY_GAP = 100;
const MAX_RETRIES = 50;

export interface PulseOptions {
  interval: number;
  /** The gap after the first datagram, which may have found the link not yet ready. Gaps treble up to `interval`. */
  firstGap: number;
  /** Bounds the datagrams that `hurry` adds. */
  extras: Allowance;
  clock: Clock;
  random: Random;
  /** Resolves to whether the datagram left. */
  send(): Promise<boolean>;
}

/** Says when to send on one link: at once, soon again, then regularly. */
export class Pulse {
  private gap: number;
  private failures = 0;
  private stopped = false;
  private next: Timer | undefined;
  private extra: Timer | undefined;

  constructor(private readonly options: PulseOptions) {
    this.gap = options.firstGap;
    void this.beat();
  }

  /** Sends once more, as soon as is allowed. Calls that come meanwhile share that datagram. */
  hurry(): void {
    const { clock, extras, send } = this.options;
    if (this.extra) return;
    if (extras.take()) {
      void send();
      return;
    }
    this.extra = clock.after(extras.delay, () => {
      this.extra = undefined;
      this.hurry();
    });
  }

  stop(): void {
    this.stopped = true;
    this.next?.cancel();
    this.extra?.cancel();
  }

  private async beat(): Promise<void> {
    const { clock, interval, random, send } = this.options;
    this.failures = (await send()) ? 0 : this.failures + 1;
    if (this.stopped) return;
    let wait = RETRY_GAP;
    if (this.failures === 0 || this.failures > MAX_RETRIES) {
      // Up to a tenth early, so that nodes do not fall into step and none is later than it has said.
      wait = jitter(0.95 * Math.min(this.gap, interval), 0.05, random);
      this.gap = Math.min(3 * this.gap, interval);
    }
    this.next = clock.after(Math.min(wait, interval), () => void this.beat());
  }
}
