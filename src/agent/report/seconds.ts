/** Reports give times as seconds, to the millisecond, counted from now: a node's wall clock may be absent or wrong. */
export function seconds(ms: number): number {
  return Math.round(ms) / 1000;
}
