import { KIB, MIB } from '../../common/units.js';

/** A stream gets half of it, which is enough for 250 Mbit/s at a round trip of 125 ms. */
const LARGEST_WINDOW = 8 * MIB;
/** Every connection has this much. It carries 100 Mbit/s at the 10 ms of a crowded radio. */
const SMALLEST_WINDOW = 256 * KIB;
/** What all the connections of this process share on top of that. */
const POOL = 64 * MIB;

let free = POOL;

/**
 * How much unread data a new connection may hold. That cannot be changed later, so each takes an eighth of what is
 * left. Call `release` once, when the connection has ended.
 */
export function grantWindow(): { window: number; release(): void } {
  const share = Math.min(LARGEST_WINDOW - SMALLEST_WINDOW, Math.floor(free / 8));
  free -= share;
  return {
    window: SMALLEST_WINDOW + share,
    release() {
      free += share;
    },
  };
}
