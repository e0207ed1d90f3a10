import { csvRow, printable, toJson } from '../common/text.js';

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 } as const;
export type Style = keyof typeof STYLES;

/** A table cell. Its text is escaped before it is styled. */
export type Cell = string | number | undefined | { text: string; style: Style };

/** Escapes `text`, and colours it if standard output is a terminal that wants colour. */
function paint(style: Style, text: string): string {
  const colour = process.stdout.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return colour ? `\x1b[${STYLES[style]}m${printable(text)}\x1b[0m` : printable(text);
}

/** A line of data, on standard output. */
export function print(line = '', style?: Style): void {
  process.stdout.write(`${style ? paint(style, line) : printable(line)}\n`);
}

/** A line that is not data, on standard error. */
export function note(line: string): void {
  process.stderr.write(`${printable(line)}\n`);
}

export function printJson(value: unknown): void {
  process.stdout.write(`${toJson(value, process.stdout.isTTY ? 2 : undefined)}\n`);
}

/** Aligned columns. Without `head`, only the rows. */
export function printTable(head: readonly string[] | undefined, rows: readonly (readonly Cell[])[]): void {
  const all = head ? [head.map((text): Cell => ({ text, style: 'bold' })), ...rows] : rows;
  const textOf = (cell: Cell): string => printable(typeof cell === 'object' ? cell.text : String(cell ?? '-'));
  const widths: number[] = [];
  for (const row of all) {
    for (const [i, cell] of row.entries()) widths[i] = Math.max(widths[i] ?? 0, textOf(cell).length);
  }
  const render = (cell: Cell, i: number): string => {
    const text = textOf(cell);
    return (typeof cell === 'object' ? paint(cell.style, text) : text) + ' '.repeat((widths[i] ?? 0) - text.length);
  };
  process.stdout.write(all.map((row) => `${row.map(render).join('  ').trimEnd()}\n`).join(''));
}

export function printCsv(rows: readonly (readonly (string | number | undefined)[])[]): void {
  process.stdout.write(rows.map((row) => `${csvRow(row)}\n`).join(''));
}
