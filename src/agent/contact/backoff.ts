import { limitAt } from '../../common/pace.js';
import { jitter, type Random } from '../../common/random.js';
import { SECOND } from '../../common/units.js';

const FIRST = 100;
/** Low, because a contact may last only seconds. */
const LONGEST = 4 * SECOND;

/** The wait after `failures` failures in a row. */
export function backoff(failures: number, random: Random, linkRate: number | undefined): number {
  return jitter(limitAt(linkRate, Math.min(FIRST * 2 ** (failures - 1), LONGEST)), 0.2, random);
}
