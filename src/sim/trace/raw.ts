import { ProphetError } from '../../common/errors.js';

/** A contact as a file gives it: nodes by name, times in milliseconds from any origin. */
export interface RawContact {
  a: string;
  b: string;
  start: number;
  /** Infinite if the file ends before the contact does. */
  end: number;
}

export interface RawMessage {
  at: number;
  from: string;
  to: string;
  size: number;
}

export interface RawTrace {
  origin: string;
  contacts: RawContact[];
  messages: RawMessage[];
  /** The latest time in the file, where that can be later than every contact and message. */
  last?: number;
}

/** The fields of one line, trimmed and in lower case. */
export interface Row {
  line: number;
  fields: string[];
}

export const SPREADSHEET_ERROR = /^"?#(n\/a|[a-z/0]+[!?])/;
const NO_VALUE = ['nan', 'n/a', 'null', 'inf'];

export function rowError({ line }: Row, cause: string): ProphetError {
  return new ProphetError('MALFORMED', `line ${line}: ${cause}`);
}

export function isNumber(text = ''): boolean {
  return /^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/.test(text);
}

export function textAt(row: Row, column: number, what: string): string {
  const text = row.fields[column];
  if (!text) throw rowError(row, `the ${what} is missing`);
  return text;
}

/** Takes a decimal comma, except where it could be a thousands separator. */
export function numberAt(row: Row, column: number, what: string): number {
  const text = textAt(row, column, what);
  if (/^[1-9]\d{0,2},\d{3}$/.test(text)) {
    throw rowError(
      row,
      `the ${what} "${text}" may hold a decimal comma or a thousands separator: write it with neither`,
    );
  }
  const value = Number(text.replace(',', '.'));
  if (!isNumber(text) || !Number.isFinite(value))
    throw rowError(row, `the ${what} "${text.slice(0, 40)}" is not a number`);
  return value;
}

/** The two nodes of a row. A spreadsheet may have turned 7 into 7.0 or 007. */
export function pairAt(row: Row, first: number, second: number): { a: string; b: string } {
  const name = (column: number): string => {
    const text = textAt(row, column, 'node');
    if (SPREADSHEET_ERROR.test(text) || NO_VALUE.includes(text))
      throw rowError(row, `"${text}" stands where a node should`);
    const number = isNumber(text) ? Number(text.replace(',', '.')) : Number.NaN;
    return Number.isSafeInteger(number) ? String(number) : text;
  };
  return { a: name(first), b: name(second) };
}

export function contactOf(row: Row, pair: { a: string; b: string }, start: number, end: number): RawContact {
  if (end < start) throw rowError(row, 'the contact ends before it starts');
  return { ...pair, start, end };
}
