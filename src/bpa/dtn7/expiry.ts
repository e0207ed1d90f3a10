import type { Primary } from '../../bundle/blocks.js';
import { type BundleInfo, DTN_EPOCH, expiryOf } from '../../bundle/info.js';
import type { Clock } from '../../common/clock.js';
import { DAY, MINUTE, SECOND } from '../../common/units.js';

/** We keep an uncollected bundle past its lifetime, and can see it collected only while dtnd keeps it too. */
const OVERTIME = 365 * DAY;
/** Covers a wall clock that is slewed or set back a little between dtnd's reading and ours. */
const MARGIN = SECOND;

/** The DTN time by the wall clock, which dtnd shares with us. NaN, which fails every comparison, if that is unset. */
const dtndNow = (clock: Clock): number => (clock.wall() ?? Number.NaN) - DTN_EPOCH;

/** The DTN time at which dtnd's janitor deletes a bundle. It ignores the age block, and spares a lifetime of 0. */
export function dtndExpiry({ creationTime, lifetime }: Pick<Primary, 'creationTime' | 'lifetime'>): number {
  return lifetime === 0 ? Number.POSITIVE_INFINITY : creationTime + lifetime;
}

/** Whether dtnd may by now have deleted a bundle with this `dtndExpiry`. */
export function mayHaveExpired(expiry: number, clock: Clock): boolean {
  return expiry !== Number.POSITIVE_INFINITY && !(dtndNow(clock) + MARGIN < expiry);
}

/** Whether, by our reckoning, no more of a bundle's lifetime is left than two good clocks may differ by. */
export function isNearlyOver(info: BundleInfo, clock: Clock, after = 0): boolean {
  return expiryOf(info) - clock.now() - after <= Math.min(MINUTE, info.lifetime / 100);
}

/** Whether dtnd would keep a bundle for about as long as we would. */
export function lastsInDtnd(info: BundleInfo, clock: Clock): boolean {
  return isNearlyOver(info, clock, Math.max(0, dtndExpiry(info) - dtndNow(clock)));
}

/** A lifetime with which dtnd keeps a bundle well past the time at which it ends here. */
export function stretchedLifetime(info: BundleInfo, clock: Clock): number {
  const needed = dtndNow(clock) + expiryOf(info) - clock.now() + OVERTIME - info.creationTime;
  if (Number.isNaN(needed)) return 0;
  return Math.min(Number.MAX_SAFE_INTEGER, Math.max(info.lifetime, Math.ceil(needed)));
}
