import type { Clock } from '../common/clock.js';

/** A named set of small CBOR records. Writes are queued, and reach the disk in order, in atomic groups. */
export interface Records<T> {
  put(key: string, value: T): void;
  delete(key: string): void;
  /** What is on disk, in key order. Damaged records are reported and left out. */
  load(): Promise<[key: string, value: T][]>;
}

/** The durable state of one node. */
export interface Store {
  /** The node's clock. Its `now()` goes on across restarts and counts the time that the node was stopped. */
  readonly clock: Clock;
  /** What was found damaged and set aside, in words. */
  readonly damage: readonly string[];
  /** Why writes are failing, such as a full disk, or undefined while they work. */
  readonly fault: string | undefined;
  records<T>(name: string): Records<T>;
  /** Resolves once everything queued so far is synced. Queued writes are also flushed unasked, within a second. */
  flush(): Promise<void>;
  close(): Promise<void>;
}
