import type { Name } from '../name-pool.js';

/** A table's values as they stood at one time. Whoever keeps it holds its names. */
export interface Snapshot {
  names: readonly Name[];
  values: readonly number[];
  at: number;
}
