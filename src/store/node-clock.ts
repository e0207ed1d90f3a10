import { readFileSync } from 'node:fs';
import { uptime } from 'node:os';
import { type Clock, soon, type Timer } from '../common/clock.js';
import type { Logger } from '../common/log.js';
import { formatDuration, SECOND } from '../common/units.js';
import type { Database } from './database.js';

const KEY = 'state/clock';
/** An idle node records its time this often, which bounds what a crash can leave unrecorded. */
const HEARTBEAT = 30 * SECOND;
/** Linux gives its uptime in hundredths of a second. */
const UPTIME_STEP = 10;

/** Which run of the operating system this is, and for how many milliseconds it has been up. */
export interface Boot {
  id: string;
  uptime: number;
}

interface Reading {
  now: number;
  wall: number | undefined;
  boot: Boot | undefined;
  /** Whether the node stopped at this reading, rather than at some time after it. */
  last: boolean;
}

export interface NodeClockOptions {
  clock: Clock;
  log: Logger;
  maxDowntime: number;
  boot: () => Boot | undefined;
}

let bootId: string | undefined;

export function systemBoot(): Boot | undefined {
  try {
    bootId ??= readFileSync('/proc/sys/kernel/random/boot_id', 'latin1').trim();
    return { id: bootId, uptime: uptime() * SECOND };
  } catch {
    return undefined;
  }
}

function timeSince(saved: Reading, { clock, log, maxDowntime, boot }: NodeClockOptions): number {
  const current = boot();
  if (current && current.id === saved.boot?.id && current.uptime >= saved.boot.uptime) {
    return current.uptime - saved.boot.uptime + UPTIME_STEP;
  }
  // After a crash the node may have run on until its next heartbeat was due, and no time may be given out twice.
  const least = saved.last ? 0 : HEARTBEAT + SECOND;
  const difference = (clock.wall() ?? Number.NaN) - (saved.wall ?? Number.NaN);
  if (difference >= 0 && difference <= maxDowntime) return Math.max(least, difference);
  const reason = Number.isNaN(difference)
    ? 'the wall clock is or was unset'
    : `the wall clock moved by ${formatDuration(difference)}`;
  log.warn('cannot tell how long the node was stopped, so that time is not counted', { reason });
  return least;
}

/** Monotonic time that starts at 0 with the data directory and goes on across restarts. */
export class NodeClock implements Clock {
  private offset: number;
  private heartbeat: Timer | undefined;
  private stopped = false;

  constructor(
    private readonly database: Database,
    private readonly options: NodeClockOptions,
    saved: Reading | undefined,
  ) {
    this.offset = (saved ? saved.now + timeSince(saved, options) : 0) - options.clock.now();
    // Each group of writes carries the time, so no record on disk is ever from the future.
    database.stamps.push(() => this.record());
    this.beat();
  }

  static async load(database: Database, options: NodeClockOptions): Promise<NodeClock> {
    return new NodeClock(database, options, (await database.get(KEY)) as Reading | undefined);
  }

  readonly now = (): number => this.options.clock.now() + this.offset;
  readonly wall = (): number | undefined => this.options.clock.wall();
  readonly after = (ms: number, fire: () => void): Timer => this.options.clock.after(ms, fire);
  readonly soon = (fire: () => void): void => soon(this.options.clock, fire);

  /** For when damage took the recorded time, and other records show that it was later. */
  advanceTo(time: number): void {
    this.offset += Math.max(0, time - this.now());
  }

  stop(): void {
    this.stopped = true;
    this.heartbeat?.cancel();
    this.record();
  }

  private beat(): void {
    this.record();
    this.heartbeat = this.after(HEARTBEAT, () => this.beat());
  }

  private record(): void {
    const reading: Reading = { boot: this.options.boot(), now: this.now(), wall: this.wall(), last: this.stopped };
    this.database.put(KEY, reading);
  }
}
