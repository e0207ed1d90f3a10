import { ProphetError } from '../common/errors.js';
import { seededRandom } from '../common/random.js';
import type { Message, Trace } from './scenario.js';
import { nodeName } from './trace/raw.js';

/** The share of a trace in which nodes only learn. */
const WARM_UP = 0.15;
const SIZES: Bounds = [10_000, 100_000];

export type Bounds = [least: number, most: number];

/** With any of these, messages are generated in place of those that the trace has. */
export interface WorkloadOptions {
  messages?: number | undefined;
  /** Names of nodes. By default, any node. */
  from?: string[] | undefined;
  to?: string[] | undefined;
  sizes?: Bounds | undefined;
  lifetimes?: Bounds | undefined;
}

export const isGenerated = (trace: Trace, { messages, from, to, sizes, lifetimes }: WorkloadOptions): boolean =>
  trace.messages.length === 0 || [messages, from, to, sizes, lifetimes].some((option) => option !== undefined);

function indexesOf(nodes: string[], names: string[] | undefined, flag: string): number[] {
  if (!names) return [...nodes.keys()];
  const indexes = names.map((name) => nodes.indexOf(nodeName(name.trim().toLowerCase())));
  const unknown = names[indexes.indexOf(-1)];
  if (unknown === undefined) return [...new Set(indexes)];
  const some = `${nodes.slice(0, 5).join(', ')}${nodes.length > 5 ? ' and more' : ''}`;
  throw new ProphetError('USAGE', `${flag}: the trace has no node "${unknown.slice(0, 40)}"; it has ${some}`);
}

/** Messages made after a warm-up, and early enough to have their whole lifetime if they can. */
export function makeWorkload(
  { nodes, duration }: Trace,
  count: number,
  lifetime: number,
  seed: number,
  { sizes = SIZES, lifetimes, ...ends }: WorkloadOptions = {},
): Message[] {
  const random = seededRandom(seed);
  const between = (least: number, most: number): number => least + Math.floor(random() * (most - least + 1));
  const pick = (indexes: number[]): number => indexes[between(0, indexes.length - 1)] as number;
  const sinks = indexesOf(nodes, ends.to, '--to');
  // Sinks send nothing, unless they are named as sources or there is no other node.
  const maySend = (node: number) =>
    ends.from || sinks.length === nodes.length ? sinks.some((sink) => sink !== node) : !sinks.includes(node);
  const sources = indexesOf(nodes, ends.from, '--from').filter(maySend);
  if (sources.length === 0) throw new ProphetError('USAGE', '--from and --to leave no pair of two nodes');
  const latest = Math.floor(Math.max(duration / 2, duration - (lifetimes?.[1] ?? lifetime)));
  const messages = Array.from({ length: count }, (): Message => {
    const from = pick(sources);
    const to = ends.to
      ? pick(sinks.filter((sink) => sink !== from))
      : (from + between(1, nodes.length - 1)) % nodes.length;
    const at = between(Math.floor(WARM_UP * duration), latest);
    return { at, from, to, size: between(...sizes), ...(lifetimes && { lifetime: between(...lifetimes) }) };
  });
  return messages.sort((a, b) => a.at - b.at);
}
