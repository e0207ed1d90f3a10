import type { NodeId } from '../../bundle/eid.js';

/** Which rule last raised a value: the first-encounter rule, equation 1 by SC2 or SC3, or equation 3. */
export type Cause = 'first-encounter' | 'encounter' | 'ongoing-contact' | 'transitive';

/** One destination. Ageing is applied on reading, so values are as they stood at `at`. */
export interface Entry {
  destination: string;
  /** The input to the equations. */
  raw: number;
  /** The value that is advertised and compared: `raw` after smoothing. */
  p: number;
  at: number;
  /** The last NUM_P values, oldest first, when smoothing by average. */
  recent: number[] | undefined;
  /** The neighbour through which the value was learned. Undefined after a direct encounter. */
  via: NodeId | undefined;
  /** When equation 1 or the first-encounter rule was last applied. */
  metAt: number | undefined;
}

export interface TableObserver {
  changed(entry: Entry, cause: Cause, before: number): void;
  forgotten(destination: string): void;
}
