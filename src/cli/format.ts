import { formatDuration, SECOND } from '../common/units.js';

const EIGHTHS = ' ▏▎▍▌▋▊▉█';
const LEVELS = '▁▂▃▄▅▆▇█';

export const span = (seconds: number): string => formatDuration(seconds * SECOND);

export const ago = (seconds: number | null): string | undefined =>
  seconds === null ? undefined : `${span(seconds)} ago`;

export const probability = (p: number | null): string | undefined => p?.toFixed(3);

export const count = (n: number, noun: string): string => `${n} ${noun}${n === 1 ? '' : 's'}`;

/** A bar for a value from 0 to 1. */
export function bar(value: number, width = 10): string {
  const eighths = Math.max(value > 0 ? 1 : 0, Math.round(value * width * 8));
  return ('█'.repeat(eighths >> 3) + (eighths % 8 ? EIGHTHS[eighths % 8] : '')).padEnd(width);
}

/** One character for each value from 0 to 1. */
export function sparkline(values: readonly number[]): string {
  return values.map((value) => LEVELS[Math.min(LEVELS.length - 1, Math.floor(value * LEVELS.length))]).join('');
}
