import type { Clock } from './clock.js';
import type { LogFields, Logger } from './log.js';
import { MINUTE } from './units.js';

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

/** Warnings that strangers can cause: five at once, then one a minute, with a count of those left out. */
export function limitedWarnings(log: Logger, clock: Clock): Warn {
  const allowance = new Allowance(clock, 5, MINUTE);
  let unreported = 0;
  return (message, fields) => {
    if (!allowance.take()) {
      unreported++;
      return;
    }
    log.warn(message, { ...fields, unreported: unreported || undefined });
    unreported = 0;
  };
}
