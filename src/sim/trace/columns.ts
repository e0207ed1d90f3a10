import { SECOND } from '../../common/units.js';
import { contactOf, isNumber, numberAt, pairAt, type RawTrace, type Row, rowError } from './raw.js';

/** SocioPatterns badges report every 20 seconds. */
export const SIGHTING = 20 * SECOND;

/** `t i j`: the two were in contact for the `sighting` before t. */
export function readSocioPatterns(rows: Row[], sighting: number): RawTrace {
  const contacts = rows.map((row) => {
    const end = Math.round(numberAt(row, 0, 'time') * SECOND);
    return contactOf(row, pairAt(row, 1, 2), end - sighting, end);
  });
  return { origin: 'SocioPatterns rows', contacts, messages: [] };
}

/** `a b start end`. */
export function readHaggle(rows: Row[]): RawTrace {
  const contacts = rows.map((row) => {
    const [start, end] = [numberAt(row, 2, 'start'), numberAt(row, 3, 'end')];
    return contactOf(row, pairAt(row, 0, 1), Math.round(start * SECOND), Math.round(end * SECOND));
  });
  return { origin: 'Haggle rows', contacts, messages: [] };
}

/** Tells the two formats without a header apart. A few bad rows do not decide: they are reported when read. */
export function recogniseColumns(rows: Row[], sighting: number): 'sociopatterns' | 'haggle' {
  const mostly = (test: (values: number[]) => boolean): boolean => {
    const values = ({ fields }: Row): number[] =>
      fields.slice(0, 4).map((text) => (isNumber(text) ? Number(text.replace(',', '.')) : Number.NaN));
    return rows.filter((row) => test(values(row))).length > 0.75 * rows.length;
  };
  const first = rows[0] as Row;
  const origin = Number(rows.find(({ fields }) => isNumber(fields[0]))?.fields[0]?.replace(',', '.'));
  const intervals = mostly(([, , start = Number.NaN, end = Number.NaN]) => end >= start);
  const onGrid = mostly(([time = Number.NaN]) => ((time - origin) * SECOND) % sighting === 0);
  if (intervals !== onGrid) return intervals ? 'haggle' : 'sociopatterns';
  const which = intervals ? 'both' : 'neither of';
  throw rowError(first, `the rows fit ${which} "t i j" and "a b start end": add a header row, or give --format`);
}
