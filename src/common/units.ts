import { ProphetError } from './errors.js';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
export const KIB = 1024;
export const MIB = 1024 * KIB;
export const GIB = 1024 * MIB;

const DURATIONS = new Map(
  Object.entries({ '': SECOND, ms: 1, s: SECOND, m: MINUTE, min: MINUTE, h: HOUR, d: DAY, w: 7 * DAY }),
);
const SIZES = new Map(
  Object.entries({ '': 1, b: 1, kb: 1e3, mb: 1e6, gb: 1e9, tb: 1e12, kib: KIB, mib: MIB, gib: GIB, tib: KIB * GIB }),
);

const RATES = new Map(Object.entries({ '': 1, k: 1e3, m: 1e6, g: 1e9 }));

function parseQuantity(text: string, units: Map<string, number>, expected: string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?|\.\d+)\s*([a-z]*)$/.exec(text.trim().toLowerCase()) ?? [];
  const value = Math.round(Number(amount) * (units.get(unit ?? '') ?? Number.NaN));
  if (!Number.isSafeInteger(value)) throw new ProphetError('USAGE', `"${text}" is not ${expected}`);
  return value;
}

/** Milliseconds. A bare number is seconds. */
export function parseDuration(text: string): number {
  return parseQuantity(text, DURATIONS, 'a duration such as 500ms, 30s or 12h');
}

/** Bytes. */
export function parseSize(text: string): number {
  return parseQuantity(text, SIZES, 'a size such as 64MiB or 5MB');
}

/** Bytes a second. The unit must be given, since bits and bytes are easily mixed up: `B` is bytes, and `b` is bits. */
export function parseRate(text: string): number {
  const [, amount, prefix = '', unit] = /^(\d+(?:\.\d+)?)\s*([kKmMgG]?)(bit\/s|bps|b\/s|B\/s)$/.exec(text.trim()) ?? [];
  const value = (Number(amount) * (RATES.get(prefix.toLowerCase()) as number)) / (unit === 'B/s' ? 1 : 8);
  if (!Number.isFinite(value))
    throw new ProphetError('USAGE', `"${text.slice(0, 80)}" is not a rate such as 1200bit/s or 9.6kbit/s`);
  return value;
}

function formatQuantity(value: number, units: Record<string, number>, base: string): string {
  const [unit, scale] = Object.entries(units).find(([, size]) => Math.abs(value) >= size) ?? [base, 1];
  return `${Number((value / scale).toFixed(scale === 1 ? 0 : 1))}${unit}`;
}

export function formatDuration(ms: number): string {
  return formatQuantity(ms, { d: DAY, h: HOUR, m: MINUTE, s: SECOND }, 'ms');
}

export function formatSize(bytes: number): string {
  return formatQuantity(bytes, { GiB: GIB, MiB: MIB, KiB: KIB }, 'B');
}
