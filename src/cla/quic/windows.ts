import type { Config } from '@matrixai/quic/native/types.js';
import { KIB, MIB } from '../../common/units.js';

/** A stream gets half of it, which is enough for 250 Mbit/s at a round trip of 125 ms. */
const LARGEST_WINDOW = 8 * MIB;
/** Every connection has this much. It carries 100 Mbit/s at the 10 ms of a crowded radio. */
const SMALLEST_WINDOW = 256 * KIB;
/** What all the connections of this process share on top of that. */
const POOL = 64 * MIB;

let free = POOL;

/**
 * Sets how much unread data the next connection made from `config` can make quiche hold. That cannot be changed
 * later, so each takes an eighth of what is left. Call the result once, when the connection has ended.
 */
export function grantWindow(config: Config): () => void {
  const share = Math.min(LARGEST_WINDOW - SMALLEST_WINDOW, Math.floor(free / 8));
  const window = SMALLEST_WINDOW + share;
  // A stalled stream leaves room for stream 0. quiche also widens a window that is under 1.5 times a stream's.
  const stream = Math.floor(window / 2);
  config.setInitialMaxData(window);
  config.setMaxConnectionWindow(window);
  config.setInitialMaxStreamDataBidiLocal(stream);
  config.setInitialMaxStreamDataBidiRemote(stream);
  config.setMaxStreamWindow(stream);
  free -= share;
  return () => {
    free += share;
  };
}
