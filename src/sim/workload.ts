import { seededRandom } from '../common/random.js';
import type { Message, Trace } from './scenario.js';

/** The share of a trace in which nodes only learn. */
const WARM_UP = 0.15;
const SIZES = { least: 10_000, most: 100_000 };

/** Messages between random pairs, made after a warm-up and early enough to have their whole lifetime if they can. */
export function makeWorkload({ nodes, duration }: Trace, count: number, lifetime: number, seed: number): Message[] {
  const random = seededRandom(seed);
  const between = (least: number, most: number): number => least + Math.floor(random() * (most - least + 1));
  const messages = Array.from({ length: count }, (): Message => {
    const from = between(0, nodes.length - 1);
    const to = (from + between(1, nodes.length - 1)) % nodes.length;
    const at = between(Math.floor(WARM_UP * duration), Math.floor(Math.max(duration / 2, duration - lifetime)));
    return { at, from, to, size: between(SIZES.least, SIZES.most) };
  });
  return messages.sort((a, b) => a.at - b.at);
}
