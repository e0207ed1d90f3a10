import type { Header } from './header.js';
import { type Fix, meetings } from './proximity.js';
import { isNumber, nodeAt, numberAt, type RawTrace, type Row, rowError } from './raw.js';
import { scheduleOf } from './starts.js';
import type { TimeOptions } from './times.js';

/** In metres. */
const EARTH_RADIUS = 6_371_000;

/** The ONE's movement files open with the bounds of time, x and y, and perhaps z. */
export function isMovement([bounds, ...rest]: Row[]): boolean {
  const numbers = bounds?.fields.every((field) => isNumber(field)) && [6, 8].includes(bounds.fields.length);
  return Boolean(numbers) && rest.length > 0 && rest.every(({ fields }) => fields.length === 4);
}

export const namesPositions = (header: Header): boolean =>
  header.has('start') &&
  (header.has('a') || header.has('subject')) &&
  (header.has('x', 'y') || header.has('latitude', 'longitude'));

function traceOf(origin: string, rows: Row[], fixAt: (row: Row) => Fix, range: number | undefined): RawTrace {
  if (range === undefined)
    throw rowError(rows[0] ?? {}, 'the file holds positions: give the range of the radios, as in --range 50m');
  const fixes = rows.map(fixAt);
  const [first] = fixes;
  if (!first) throw rowError({}, 'there are no rows under the header');
  if (
    fixes.every(({ place }) => Math.hypot(...place.map((value, axis) => value - (first.place[axis] ?? 0))) < range / 10)
  ) {
    throw rowError(
      first,
      `all positions lie within ${range / 10} m: if they are degrees, name their columns lat and lon`,
    );
  }
  const contacts = meetings(fixes, range);
  if (contacts.length === 0) throw rowError({}, `no two nodes ever come within ${range} m of each other (--range)`);
  return { origin: `${origin}, with a range of ${range} m`, contacts, messages: [], unitKnown: true };
}

/** `time id x y`. */
export function readMovement(rows: Row[], range: number | undefined): RawTrace {
  const fixAt = (row: Row): Fix => ({
    node: nodeAt(row, 1),
    at: Math.round(1000 * numberAt(row, 0, 'time')),
    place: [numberAt(row, 2, 'x'), numberAt(row, 3, 'y'), 0],
    line: row.line,
  });
  return traceOf("The ONE's movement", rows[0]?.fields.length === 4 ? rows : rows.slice(1), fixAt, range);
}

/** As a point in space, so that distances hold at the poles and across the date line. */
function onEarth(row: Row, header: Header): Fix['place'] {
  const [latitude, longitude] = (['latitude', 'longitude'] as const).map((role) => {
    const degrees = numberAt(row, header.indexOf(role), role);
    if (Math.abs(degrees) > (role === 'latitude' ? 90 : 360))
      throw rowError(row, `${degrees} is no ${role} in degrees`);
    return (degrees * Math.PI) / 180;
  }) as [number, number];
  const across = EARTH_RADIUS * Math.cos(latitude);
  return [across * Math.cos(longitude), across * Math.sin(longitude), EARTH_RADIUS * Math.sin(latitude)];
}

export function readPositions(header: Header, rows: Row[], range: number | undefined, options: TimeOptions): RawTrace {
  const node = header.indexOf(header.has('a') ? 'a' : 'subject');
  const schedule = scheduleOf(header, rows, options);
  const global = header.has('latitude', 'longitude');
  const along = (row: Row, axis: 'x' | 'y' | 'z'): number =>
    header.has(axis) ? numberAt(row, header.indexOf(axis), axis) : 0;
  const placeAt = (row: Row): Fix['place'] =>
    global ? onEarth(row, header) : [along(row, 'x'), along(row, 'y'), along(row, 'z')];
  const fixAt = (row: Row): Fix => ({
    node: nodeAt(row, node),
    at: schedule.start(row),
    place: placeAt(row),
    line: row.line,
  });
  return {
    ...traceOf(global ? 'latitudes and longitudes' : 'positions in metres', rows, fixAt, range),
    unitKnown: schedule.unit !== undefined,
    daily: schedule.daily,
  };
}
