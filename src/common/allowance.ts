import type { Clock } from './clock.js';
import type { LogFields, Logger } from './log.js';
import { RecentMap } from './recent.js';
import { MINUTE, SECOND } from './units.js';

/** A token bucket: `burst` at once, then one each `period` milliseconds. */
export class Allowance {
  /** When the bucket is full again. */
  private fullAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly clock: Clock,
    private readonly burst: number,
    private readonly period: number,
  ) {}

  /** How long until `take` succeeds. */
  get delay(): number {
    return Math.max(0, this.fullAt - this.clock.now() - (this.burst - 1) * this.period);
  }

  take(): boolean {
    if (this.delay > 0) return false;
    this.fullAt = Math.max(this.fullAt, this.clock.now()) + this.period;
    return true;
  }
}

export type Warn = (message: string, fields: LogFields) => void;

/** Writes `burst` lines at once and then one each `period`, with a count of those left out. */
function limited(write: Logger['warn'], clock: Clock, burst: number, period: number): Logger['warn'] {
  const allowance = new Allowance(clock, burst, period);
  let unreported = 0;
  return (message, fields) => {
    if (!allowance.take()) {
      unreported++;
      return;
    }
    write(message, { ...fields, unreported: unreported || undefined });
    unreported = 0;
  };
}

/** Warnings that strangers can cause: five at once, then one a minute. */
export function limitedWarnings(log: Logger, clock: Clock): Warn {
  return limited((message, fields) => log.warn(message, fields), clock, 5, MINUTE);
}

/** Keeps peers from filling a disk through the log. Each message has its own allowance, so one cannot drown another. */
export function limitedLogger(log: Logger, clock: Clock): Logger {
  const at = (level: 'info' | 'warn' | 'error'): Logger['warn'] => {
    const writers = new RecentMap<string, Logger['warn']>(256);
    return (message, fields) => {
      const write = writers.get(message) ?? limited((...line) => log[level](...line), clock, 200, 5 * SECOND);
      writers.set(message, write);
      write(message, fields);
    };
  };
  return { debug: (...line) => log.debug(...line), info: at('info'), warn: at('warn'), error: at('error') };
}
