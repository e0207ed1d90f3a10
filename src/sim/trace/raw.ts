import { nodeIdOf } from '../../bundle/eid.js';
import { ProphetError } from '../../common/errors.js';

/** A contact as a file gives it: nodes by name, times in milliseconds from any origin. */
export interface RawContact {
  a: string;
  b: string;
  start: number;
  /** Infinite if the file ends before the contact does. */
  end: number;
  /** Where the file gives it. */
  line?: number;
}

export interface RawMessage {
  at: number;
  from: string;
  to: string;
  size: number;
  lifetime?: number | undefined;
  line?: number;
}

export interface RawTrace {
  origin: string;
  contacts: RawContact[];
  messages: RawMessage[];
  /** The latest time in the file, where that can be later than every contact and message. */
  last?: number;
  /** The speed of the links, if the file gives one. */
  linkBytesPerSecond?: number | undefined;
  /** Whether the format or the user has said what the times count. If not, they must look right as seconds. */
  unitKnown?: boolean;
  /** Whether a day was added to the times. */
  daily?: boolean;
  /** What the reader had to assume or leave out. */
  notes?: string[];
}

/** The fields of one line, trimmed and in lower case. */
export interface Row {
  line: number;
  fields: string[];
}

export const SPREADSHEET_ERROR = /^"?#(n\/a|[a-z/0]+[!?])/;
const NO_VALUE = ['nan', 'n/a', 'null', 'inf'];
const DATE_OR_TIME = /^(\d{4}-\d\d-\d\d|\d\d?\/\d\d?\/\d{4}|\d\d?:\d\d(:\d\d)?$)/;

export function rowError({ line }: { line?: number | undefined }, cause: string): ProphetError {
  return new ProphetError('MALFORMED', line === undefined ? cause : `line ${line}: ${cause}`);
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

/** A spreadsheet may have turned 7 into 7.0 or 007, and every endpoint of a node stands for that node. */
export function nodeName(text: string): string {
  const number = isNumber(text) && !/^\d+e\d+$/.test(text) ? Number(text.replace(',', '.')) : Number.NaN;
  return Number.isSafeInteger(number) ? String(number) : (nodeIdOf(text) ?? text);
}

/** A measurement, a date or a time of day is no name. Some traces write -1 where a scan found nobody. */
export function isNode(text = ''): boolean {
  if (text === '' || SPREADSHEET_ERROR.test(text) || NO_VALUE.includes(text) || DATE_OR_TIME.test(text)) return false;
  const number = isNumber(text) && !/^\d+(e\d+)?$/.test(text) ? Number(text.replace(',', '.')) : 0;
  return Number.isInteger(number) && number >= 0;
}

export function nodeAt(row: Row, column: number): string {
  const text = textAt(row, column, 'node');
  if (!isNode(text)) throw rowError(row, `"${text.slice(0, 40)}" stands where a node should`);
  return nodeName(text);
}

export function pairAt(row: Row, first: number, second: number): { a: string; b: string } {
  return { a: nodeAt(row, first), b: nodeAt(row, second) };
}

export function isUpAt(row: Row, column: number): boolean {
  const word = textAt(row, column, 'word "up" or "down"');
  if (word !== 'up' && word !== 'down') throw rowError(row, `"${word.slice(0, 40)}" is neither "up" nor "down"`);
  return word === 'up';
}

export function contactOf(row: Row, pair: { a: string; b: string }, start: number, end: number): RawContact {
  if (end < start) throw rowError(row, 'the contact ends before it starts');
  return { ...pair, start, end, line: row.line };
}
