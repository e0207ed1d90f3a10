/** Uniform in [0, 1). */
export type Random = () => number;

/** A repeatable generator: a Weyl sequence passed through a 32-bit mixer. Not for secrets. */
export function seededRandom(seed: number): Random {
  let state = seed | 0;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let x = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    x = Math.imul(x ^ (x >>> 13), 0xc2b2ae35);
    return ((x ^ (x >>> 16)) >>> 0) / 2 ** 32;
  };
}

/** `value` moved by up to `spread` of itself, either way. */
export function jitter(value: number, spread: number, random: Random): number {
  return value * (1 + spread * (2 * random() - 1));
}
