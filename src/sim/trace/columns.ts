import { SECOND } from '../../common/units.js';
import { contactOf, isNode, isNumber, pairAt, type RawTrace, type Row, rowError } from './raw.js';
import { type TimeOptions, timesIn } from './times.js';

/** SocioPatterns badges report every 20 seconds. */
export const SIGHTING = 20 * SECOND;
/** Fewer rows than this say nothing of whether nodes come again. */
const ENOUGH_ROWS = 20;

/** `t i j`: the two were in contact for the `sighting` before t. */
export function readSocioPatterns(rows: Row[], sighting: number, options: TimeOptions): RawTrace {
  const times = timesIn(rows, [0], options);
  const contacts = rows.map((row) => {
    const end = times.at(row, 0, 'time');
    return contactOf(row, pairAt(row, 1, 2), end - sighting, end);
  });
  return { origin: 'SocioPatterns rows', contacts, messages: [], unitKnown: times.unit !== undefined };
}

/** `a b start end`. */
export function readHaggle(rows: Row[], options: TimeOptions): RawTrace {
  const { at, unit } = timesIn(rows, [2, 3], options);
  const contacts = rows.map((row) => contactOf(row, pairAt(row, 0, 1), at(row, 2, 'start'), at(row, 3, 'end')));
  return { origin: 'Haggle rows', contacts, messages: [], unitKnown: unit !== undefined };
}

const mostly = (rows: Row[], test: (fields: string[]) => boolean): boolean =>
  rows.filter(({ fields }) => test(fields)).length > 0.75 * rows.length;

const distinct = (rows: Row[], ...columns: number[]): number =>
  new Set(rows.map(({ fields }) => columns.map((column) => fields[column]).join())).size;

/** Names of nodes come again and again, and some stand on both sides. Counters, times and measurements do not. */
function holdNodes(rows: Row[], first: number, second: number): boolean {
  if (!mostly(rows, (fields) => isNode(fields[first]) && isNode(fields[second]))) return false;
  if (rows.length < ENOUGH_ROWS) return true;
  const sides = [first, second].map((column) => new Set(rows.map(({ fields }) => fields[column])));
  const [fewer, more] = sides.sort((x, y) => x.size - y.size) as [Set<unknown>, Set<unknown>];
  const shared = [...fewer].filter((name) => more.has(name)).length;
  const recurring = Math.max(fewer.size, more.size) <= 0.8 * rows.length;
  return recurring && (shared >= fewer.size / 4 || more.size <= rows.length / 10);
}

/** One row for each node at each time is a table of states, such as positions. */
function isTableOfStates(rows: Row[]): boolean {
  const [times, nodes] = [distinct(rows, 0), distinct(rows, 1)];
  return (
    rows.length >= ENOUGH_ROWS && nodes > 2 && times * nodes === rows.length && distinct(rows, 0, 1) === rows.length
  );
}

/** Tells the two formats without a header apart. A few bad rows do not decide: they are reported when read. */
export function recogniseColumns(
  rows: Row[],
  sighting: number,
  { unit = SECOND }: TimeOptions,
): 'sociopatterns' | 'haggle' {
  const numberOf = (text: string | undefined): number =>
    isNumber(text) ? Number(text?.replace(',', '.')) : Number.NaN;
  const origin = numberOf(rows.find(({ fields }) => isNumber(fields[0]))?.fields[0]);
  const oneStart = rows.length >= ENOUGH_ROWS && distinct(rows, 2) === 1;
  const intervals =
    !oneStart && mostly(rows, ([, , start, end]) => numberOf(end) >= numberOf(start)) && holdNodes(rows, 0, 1);
  const onGrid = mostly(rows, ([time]) => ((numberOf(time) - origin) * unit) % sighting === 0);
  const sightings = onGrid && holdNodes(rows, 1, 2) && !isTableOfStates(rows);
  if (intervals !== sightings) return intervals ? 'haggle' : 'sociopatterns';
  const which = intervals ? 'both' : 'neither of';
  const remedy = 'add a header row, such as "a,b,start,end" or for positions "time,node,x,y", or give --format';
  throw rowError(rows[0] as Row, `the rows fit ${which} "t i j" and "a b start end": ${remedy}`);
}
