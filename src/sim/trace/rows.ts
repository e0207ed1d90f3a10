import { stripVTControlCharacters } from 'node:util';
import { parse } from 'csv-parse/sync';
import { type Row, rowError, SPREADSHEET_ERROR } from './raw.js';

const SAMPLE_LINES = 200;

/** The separator that most lines use at least twice. Failing that, it is white space. */
function separatorOf(lines: string[]): string | undefined {
  const sample = lines.filter((line) => /\w/.test(line)).slice(0, SAMPLE_LINES);
  const share = (separator: string): number =>
    sample.filter((line) => line.split(separator).length > 2).length / sample.length;
  // In "20,5 CONN 1 2 up" the comma is a decimal one: white space sets the numbers apart, and no comma has a space.
  const spaced = (line: string): boolean => /^\s*[\d,]*\d\s+\S/.test(line) && !/,\D/.test(line);
  const decimalCommas = sample.every((line) => !line.includes(',') || spaced(line));
  return ['\t', ';', '|', ...(decimalCommas ? [] : [','])].find((separator) => share(separator) >= 0.5);
}

function split(line: string, separator: string | undefined): string[] {
  const delimiter = separator ?? ' ';
  const text = separator ? line : line.trim().replace(/\s+/g, ' ');
  // A date and its time of day are one field, even where spaces set the fields apart.
  if (!text.includes('"')) return text.split(separator ?? /(?<!\d\d[-/]\d\d(?:\d\d)?) | (?!\d\d?:\d\d)/);
  try {
    return parse(text, { delimiter, relax_quotes: true, trim: delimiter.trim() !== '' })[0] ?? [];
  } catch {
    // A title may hold a lone quote. In a data row it shows up as a field that is not a number.
    return text.split(delimiter);
  }
}

/** Beside decimal commas, 1.200 is more likely to be 1200 than 1.2. */
function checkNotation(rows: Row[]): void {
  const holding = (pattern: RegExp): Row | undefined =>
    rows.find(({ fields }) => fields.some((field) => pattern.test(field)));
  const grouped = holding(/^\d+,\d+$/) && holding(/^[1-9]\d{0,2}\.\d{3}$/);
  if (grouped)
    throw rowError(
      grouped,
      'a point in a file with decimal commas may be a thousands separator: write numbers without one',
    );
}

/** Splits a text into rows. Blank lines and comments are left out; a commented-out header comes back as `hints`. */
export function readRows(text: string): { rows: Row[]; hints: Row[]; commas: boolean } {
  const lines = stripVTControlCharacters(text)
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\0\ufeff]/g, '')
    .split('\n');
  const isComment = (line: string): boolean => /^\s*"?(#|%|\/\/|```)/.test(line) && !SPREADSHEET_ERROR.test(line);
  const separator = separatorOf(lines.filter((line) => !isComment(line)));
  const rows: Row[] = [];
  const hints: Row[] = [];
  for (const [index, line] of lines.entries()) {
    const comment = isComment(line);
    if (comment && rows.length > 0) continue;
    const bare = comment ? line.replace(/^[\s#%/]+/, '') : line.replace(/\s#.*/, '');
    const fields = split(bare, separator).map((field) => field.trim());
    while (fields.at(-1) === '') fields.pop();
    if (fields.length > 0) (comment ? hints : rows).push({ line: index + 1, fields });
  }
  checkNotation(rows);
  return { rows, hints, commas: separator === ',' };
}
