import { ProphetError } from '../../src/common/errors.js';
import type { Random } from '../../src/common/random.js';

/** A decoder under test. `run` may throw a ProphetError; any other error is a finding. */
export interface FuzzTarget {
  seeds(): Uint8Array[];
  run(input: Uint8Array, random: Random): void | Promise<void>;
}

const EDGES = [0x00, 0x01, 0x17, 0x18, 0x1b, 0x5b, 0x5f, 0x7f, 0x80, 0x9b, 0x9f, 0xbf, 0xd8, 0xfb, 0xff];

/** One of the seeds with a few bytes changed, cut, repeated or taken from another seed. */
export function mutate(seeds: Uint8Array[], random: Random) {
  const below = (n) => Math.floor(random() * n);
  const bytes = [...seeds[below(seeds.length)]];
  for (let edits = 1 + below(5); edits > 0; edits--) {
    const at = below(bytes.length);
    const other = seeds[below(seeds.length)];
    const from = below(other.length);
    const edit = [
      () => bytes.splice(at, 1, (bytes[at] ?? 0) ^ (1 << below(8))),
      () => bytes.splice(at, 1, below(256)),
      () => bytes.splice(at, 1, EDGES[below(EDGES.length)]),
      () => bytes.splice(at, 1 + below(8)),
      () => bytes.splice(at, below(9), ...Array(1 + below(9)).fill(EDGES[below(EDGES.length)])),
      () => bytes.splice(at, 0, ...other.subarray(from, from + below(32))),
      () => bytes.splice(at + below(bytes.length)),
    ];
    edit[below(edit.length)]();
  }
  return Uint8Array.from(bytes);
}

/** Feeds `runs` mutated inputs to a target, and returns how many of them it took without an error. */
export async function fuzz(target: FuzzTarget, random: Random, runs: number) {
  const seeds = target.seeds();
  let accepted = 0;
  for (let i = 0; i < runs; i++) {
    const input = mutate(seeds, random);
    try {
      await target.run(input, random);
      accepted++;
    } catch (cause) {
      if (!(cause instanceof ProphetError)) throw new Error(`input ${Buffer.from(input).toString('hex')}`, { cause });
    }
  }
  return accepted;
}
