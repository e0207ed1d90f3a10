import type { Clock, Timer } from './clock.js';

/** One timer for a deadline that keeps moving. It may ring early, which is cheaper than resetting it each time. */
export class Alarm {
  private timer: Timer | undefined;
  private due = Number.POSITIVE_INFINITY;

  constructor(
    private readonly clock: Clock,
    private readonly ring: () => void,
  ) {}

  /** Makes sure that it rings no later than `deadline`. */
  by(deadline: number | undefined): void {
    if (deadline === undefined || deadline >= this.due) return;
    this.timer?.cancel();
    this.due = deadline;
    this.timer = this.clock.after(deadline - this.clock.now(), () => {
      this.due = Number.POSITIVE_INFINITY;
      this.ring();
    });
  }

  /** It never rings again. */
  stop(): void {
    this.timer?.cancel();
    this.due = Number.NEGATIVE_INFINITY;
  }
}
