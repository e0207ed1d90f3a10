import { ProphetError } from '../common/errors.js';
import { formatDuration, HOUR, SECOND } from '../common/units.js';

const DEFAULT_INTERVAL = 2 * SECOND;
/** Also the longest that a neighbour is believed about its own. */
export const MAX_INTERVAL = HOUR;

export function checkInterval(what: string, least: number, interval = DEFAULT_INTERVAL): number {
  if (interval >= least && interval <= MAX_INTERVAL) return interval;
  const range = `${formatDuration(least)} to ${formatDuration(MAX_INTERVAL)}`;
  throw new ProphetError('USAGE', `the ${what} interval must be from ${range}, not ${formatDuration(interval)}`);
}
