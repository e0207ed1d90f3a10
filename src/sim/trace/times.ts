// What the times of a file count is decided for all of them together, since one value alone can be many things.

import { DAY, HOUR, MINUTE, SECOND } from '../../common/units.js';
import { isNumber, numberAt, type Row, rowError, textAt } from './raw.js';

/** In milliseconds. */
export const TIME_UNITS = { us: 0.001, ms: 1, s: SECOND, min: MINUTE, h: HOUR, d: DAY };
export const GIVE_UNIT = `give --trace-unit, which is one of ${Object.keys(TIME_UNITS).join(', ')}`;

const ISO_TIME =
  /^(\d{4})[-/](\d\d)[-/](\d\d)(?:[t -](\d\d?):(\d\d(?::\d\d(?:[.,]\d+)?)?))? ?(z|utc|[+-]\d\d(?::?\d\d)?)?$/;
const PACKED_DATE =
  /^((?:19[89]|20\d)\d)(0[1-9]|1[0-2])([0-2]\d|3[01])(?:([01]\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d+)?)?)?$/;
const TIME_OF_DAY = /^(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?$/;
const POINT_GROUPED = /^[1-9]\d{0,2}(\.\d{3})+$/;
/** Unix times from these values up count nanoseconds, microseconds and milliseconds. In the unit below, each is the year 5000. */
const EPOCH_UNITS = [
  [1e17, 1e-6],
  [1e14, 1e-3],
  [1e11, 1],
] as const;
/** Spreadsheets count days from 1900. These are the years 1970 to 2100, and a span of ten years. */
const SERIAL = { least: 25_569, most: 73_050, span: 3650 };

export interface TimeOptions {
  /** The milliseconds in what the file's numbers count, if the user has said so. */
  unit?: number | undefined;
  /** Whether commas separate the fields. Where they do, a point is a decimal one. */
  commas?: boolean | undefined;
  /** For a workload: whether a day was added to the times of its trace. */
  daily?: boolean | undefined;
}

export interface Times {
  at(row: Row, column: number, what: string): number;
  /** Undefined where a bare number is merely taken for seconds. */
  unit: number | undefined;
}

/** An ISO 8601 time, in UTC unless it says otherwise. */
export function parseDate(text: string): number | undefined {
  const [, year, month, day, hour = '0', rest = '00', zone = 'z'] = ISO_TIME.exec(text) ?? [];
  const offset = /\d/.test(zone) ? `${zone.slice(0, 3)}:${zone.slice(3).replace(':', '') || '00'}` : 'Z';
  const time = Date.parse(`${year}-${month}-${day}T${hour.padStart(2, '0')}:${rest.replace(',', '.')}${offset}`);
  return year && !Number.isNaN(time) ? time : undefined;
}

export function parseTimeOfDay(text = ''): number | undefined {
  const [, hours, minutes, seconds = '0'] = TIME_OF_DAY.exec(text) ?? [];
  return hours
    ? Number(hours) * HOUR + Number(minutes) * MINUTE + Math.round(Number(seconds.replace(',', '.')) * SECOND)
    : undefined;
}

function dateAt(row: Row, column: number, what: string): number {
  const text = textAt(row, column, what);
  const [packed, year, month, day, hour = '00', minute = '00', second = '00'] = PACKED_DATE.exec(text) ?? [];
  const time = parseDate(packed ? `${year}-${month}-${day} ${hour}:${minute}:${second}` : text);
  if (time !== undefined) return time;
  throw rowError(row, `the ${what} "${text.slice(0, 40)}" is neither a number nor a time such as 2026-03-01T14:30:00Z`);
}

interface Cell {
  row: Row;
  text: string;
}

/** Whether fractions of a day are whole seconds, to more digits than chance would give. */
function inWholeSeconds({ text }: Cell): boolean {
  const seconds = (Number(text.replace(',', '.')) * DAY) / SECOND;
  return Math.abs(seconds - Math.round(seconds)) < 0.05;
}

/** The unit that the values themselves show. Throws where they could be read in two ways. */
function evidentUnit(cells: Cell[], { commas }: TimeOptions): number | undefined {
  const values = cells.map(({ text }) => Number(text.replace(',', '.')));
  const [least, most] = [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  const fractional = cells.filter((_, i) => !Number.isInteger(values[i]));
  const fine = fractional.find(({ text }) => /[.,]\d{3}/.test(text));
  if (least >= SERIAL.least && most <= SERIAL.most && most - least < SERIAL.span && fine) {
    const precise = fractional.filter(({ text }) => /[.,]\d{6}/.test(text));
    if (precise.length >= 3 && fractional.every(inWholeSeconds)) return DAY;
    throw rowError(fine.row, `"${fine.text}" may be seconds, or a spreadsheet's count of days: ${GIVE_UNIT}`);
  }
  const grouped = cells.find(({ text }) => POINT_GROUPED.test(text));
  if (!commas && grouped && cells.every(({ text }) => POINT_GROUPED.test(text) || /^\d{1,3}$/.test(text))) {
    throw rowError(
      grouped.row,
      `the point in "${grouped.text}" may be a thousands separator: remove it, or if it is a decimal point, ${GIVE_UNIT}`,
    );
  }
  return EPOCH_UNITS.find(([from]) => most >= from)?.[1];
}

/** How to read the times in these columns. */
export function timesIn(rows: Row[], columns: number[], options: TimeOptions): Times {
  const cells = rows.flatMap((row) => columns.map((column) => ({ row, text: row.fields[column] ?? '' })));
  const numbers = cells.filter(({ text }) => isNumber(text));
  const [first] = numbers;
  // As seconds, eight digits could also be a time since the start, or in 1970.
  if (first && !options.unit && numbers.every(({ text }) => PACKED_DATE.test(text))) {
    if (first.text.length > 8) return { at: dateAt, unit: SECOND };
    throw rowError(first.row, `"${first.text}" may be a date or a number: write it as 2026-03-01, or ${GIVE_UNIT}`);
  }
  const dated = cells.find(({ text }) => parseDate(text) !== undefined);
  const unit = first ? (options.unit ?? evidentUnit(numbers, options)) : SECOND;
  const at: Times['at'] = (row, column, what) => {
    const text = textAt(row, column, what);
    if (!isNumber(text) && (dated || !first)) return dateAt(row, column, what);
    const time = numberAt(row, column, what) * (unit ?? SECOND);
    return unit === DAY && !options.unit ? Math.round(time / SECOND) * SECOND : Math.round(time);
  };
  return { at, unit };
}
