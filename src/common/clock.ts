import { uptime } from 'node:os';

export interface Timer {
  cancel(): void;
}

/** The only source of time. All values are milliseconds. */
export interface Clock {
  /** Monotonic time, for every duration and deadline. It should go on while the machine is suspended. */
  now(): number;
  /** Unix time, or undefined where the clock is plainly unset. It may jump. */
  wall(): number | undefined;
  /** Calls `fire` once. Very long delays are allowed. */
  after(ms: number, fire: () => void): Timer;
  /** Calls `fire` when all that is ready now has been handled. The default is `setImmediate`. */
  soon?(fire: () => void): void;
}

/** The operating system's clocks, as they are. */
export interface TimeSources {
  /** On Linux it stands still while the machine is suspended, and so do timers. */
  monotonic(): number;
  wall(): number;
  /** It goes on during a suspend, but is coarse and slow to read. */
  uptime(): number;
  /** `ms` is a whole number below 2^31. */
  timer(ms: number, fire: () => void): Timer;
}

/** A wall clock that shows an earlier time than this has not been set. */
const EARLIEST_WALL = Date.UTC(2025, 0, 1);
const LONGEST_TIMEOUT = 2 ** 31 - 1;
/** Some systems give their uptime in whole seconds. Shorter suspends count once they add up to this. */
const SHORTEST_SUSPEND = 2000;

export function soon(clock: Clock, fire: () => void): void {
  if (clock.soon) clock.soon(fire);
  else setImmediate(fire);
}

export function sleep(clock: Clock, ms: number): Promise<void> {
  return new Promise((resolve) => clock.after(ms, resolve));
}

/** A clock whose `now` and timers count the time that the machine spends suspended. */
export function clockOf(sources: TimeSources): Clock {
  const uptimeAhead = sources.uptime() - sources.monotonic();
  let wallAhead = sources.wall() - sources.monotonic();
  let slept = 0;
  /** For each waiting timer, the function that sets it afresh. */
  const waiting = new Set<() => void>();

  const now = (): number => {
    const monotonic = sources.monotonic();
    // A suspend shows as a jump of the wall clock. Only the uptime tells it from someone setting that clock.
    const ahead = sources.wall() - monotonic;
    if (Math.abs(ahead - wallAhead) < SHORTEST_SUSPEND) return monotonic + slept;
    wallAhead = ahead;
    const total = sources.uptime() - sources.monotonic() - uptimeAhead;
    if (total - slept >= SHORTEST_SUSPEND / 2) {
      slept = total;
      for (const rearm of waiting) rearm();
    }
    return monotonic + slept;
  };

  return {
    now,
    wall() {
      const time = sources.wall();
      return time < EARLIEST_WALL ? undefined : time;
    },
    after(ms, fire) {
      const due = now() + ms;
      let timer: Timer;
      const arm = (left: number): void => {
        timer = sources.timer(Math.min(Math.max(0, Math.ceil(left)), LONGEST_TIMEOUT), () => {
          if (left > LONGEST_TIMEOUT) return rearm();
          waiting.delete(rearm);
          fire();
        });
      };
      const rearm = (): void => {
        timer.cancel();
        arm(due - sources.monotonic() - slept);
      };
      arm(ms);
      waiting.add(rearm);
      return {
        cancel() {
          waiting.delete(rearm);
          timer.cancel();
        },
      };
    },
  };
}

export const systemClock: Clock = clockOf({
  monotonic: () => performance.now(),
  wall: () => Date.now(),
  uptime() {
    try {
      return uptime() * 1000;
    } catch {
      // A sandbox may deny it. No suspend is then seen.
      return performance.now();
    }
  },
  timer(ms, fire) {
    const handle = setTimeout(fire, ms);
    return { cancel: () => clearTimeout(handle) };
  },
});
