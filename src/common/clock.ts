export interface Timer {
  cancel(): void;
}

/** The only source of time. All values are milliseconds. */
export interface Clock {
  /** Monotonic time, for every duration and deadline. */
  now(): number;
  /** Unix time, or undefined where the clock is plainly unset. It may jump. */
  wall(): number | undefined;
  /** Calls `fire` once. Very long delays are allowed. */
  after(ms: number, fire: () => void): Timer;
}

/** A wall clock that shows an earlier time than this has not been set. */
const EARLIEST_WALL = Date.UTC(2025, 0, 1);
const LONGEST_TIMEOUT = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => performance.now(),
  wall() {
    const time = Date.now();
    return time < EARLIEST_WALL ? undefined : time;
  },
  after(ms, fire) {
    let handle: NodeJS.Timeout;
    const wait = (left: number): void => {
      const next = left > LONGEST_TIMEOUT ? () => wait(left - LONGEST_TIMEOUT) : fire;
      handle = setTimeout(next, Math.min(left, LONGEST_TIMEOUT));
    };
    wait(Math.max(0, Math.ceil(ms)));
    return { cancel: () => clearTimeout(handle) };
  },
};
