import { seededRandom } from '../common/random.js';
import { DAY, HOUR, SECOND } from '../common/units.js';
import type { Trace } from './scenario.js';
import { assemble } from './trace/assemble.js';
import type { RawContact } from './trace/raw.js';

const VILLAGES = 6;
const VILLAGERS = 10;
const DURATION = 4 * DAY;
const MEAN_CONTACT = 40 * SECOND;
/** The mean time between two meetings of a pair. */
const GAP = { sameVillage: 12 * HOUR, traveller: 3 * DAY, strangers: 300 * DAY };

/** Villages whose people meet each other often. One from each also visits the two villages next to it. */
export function communityTrace(seed: number): Trace {
  const random = seededRandom(seed);
  const exponential = (mean: number): number => Math.ceil(-Math.log(1 - random()) * mean);
  const people = Array.from({ length: VILLAGES * VILLAGERS }, (_, i) => ({
    name: String(i),
    village: Math.floor(i / VILLAGERS),
    travels: i % VILLAGERS === 0,
  }));
  const contacts: RawContact[] = [];
  for (const [i, a] of people.entries()) {
    for (const b of people.slice(i + 1)) {
      const nextDoor = [1, VILLAGES - 1].includes(b.village - a.village);
      const visiting = nextDoor && (a.travels || b.travels) ? GAP.traveller : GAP.strangers;
      const gap = a.village === b.village ? GAP.sameVillage : visiting;
      for (let start = exponential(gap); start < DURATION; start += exponential(gap)) {
        contacts.push({ a: a.name, b: b.name, start, end: start + exponential(MEAN_CONTACT) });
      }
    }
  }
  return assemble('community', { origin: `generated with seed ${seed}`, contacts, messages: [] });
}
