import { type Clock, soon, systemClock } from '../common/clock.js';

/** Shares slow work, such as a sync, among callers. Each gets a run that starts after its call; one runs at a time. */
export class Group {
  private waiting: Promise<void> | undefined;
  private last: Promise<void> = Promise.resolve();

  constructor(
    private readonly work: () => Promise<void>,
    private readonly clock: Clock = systemClock,
  ) {}

  /** Resolves when the runs asked for so far are over. Never rejects. */
  get idle(): Promise<void> {
    return this.last;
  }

  run(): Promise<void> {
    if (!this.waiting) {
      // One turn of the event loop gathers all that came in the same read from a socket, and costs a lone caller nothing.
      this.waiting = this.last
        .then(() => new Promise<void>((resolve) => soon(this.clock, resolve)))
        .then(() => {
          this.waiting = undefined;
          return this.work();
        });
      this.last = this.waiting.catch(() => {});
    }
    return this.waiting;
  }
}
