import type { Clock } from '../../src/common/clock.js';

/** A clock that moves only when told to. Set `wallOffset` to step the wall time, or to undefined to remove it. */
export class VirtualClock implements Clock {
  time = 0;
  wallOffset: number | undefined = Date.UTC(2027, 0, 1);
  private timers = new Set<{ at: number; fire: () => void }>();

  now = () => this.time;
  wall = () => (this.wallOffset === undefined ? undefined : this.wallOffset + this.time);

  after = (ms, fire) => {
    const timer = { at: this.time + Math.max(0, ms), fire };
    this.timers.add(timer);
    return { cancel: () => void this.timers.delete(timer) };
  };

  /** Fires the timers that fall due, in order, and lets promises settle after each. */
  async advance(ms) {
    const end = this.time + ms;
    for (;;) {
      await new Promise(setImmediate);
      const [next] = [...this.timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at);
      if (!next) break;
      this.timers.delete(next);
      this.time = next.at;
      next.fire();
    }
    this.time = end;
  }
}
