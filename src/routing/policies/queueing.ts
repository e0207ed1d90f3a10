import { type BundleInfo, expiryOf } from '../../bundle/info.js';
import type { RoutingParameters } from '../parameters.js';
import { copiesOf, spreadOf, worthOfCopy } from './copy-count.js';

/** What a queueing policy knows of a bundle. `HeldBundle` explains the fields. */
interface Queued {
  readonly info: BundleInfo;
  readonly order: number;
  readonly forwards: number;
  readonly favour: number;
  readonly linearFavour: number;
  readonly holders: number;
}

export interface QueueContext {
  now: number;
  parameters: RoutingParameters;
  /** This node's predictability for the bundle's destination. */
  p(held: Queued): number;
}

/** A queueing policy (RFC 6693 section 3.7). The lowest score is dropped first. */
type Policy = (held: Queued, context: QueueContext) => number;

export const POLICIES = {
  fifo: (held) => held.order,
  mofo: (held) => -held.forwards,
  mopr: (held) => -held.favour,
  lmopr: (held) => -held.linearFavour,
  shli: (held) => expiryOf(held.info),
  // Bundles forwarded fewer than MF times rank behind all others, since P is at most 1.
  lepr: (held, { p, parameters }) => p(held) + (held.forwards < parameters.minForwards ? 2 : 0),
  // A source's own copy goes last. No relay can tell whether its copy is the last, and only the source can start again.
  utility: (held, { p }) =>
    worthOfCopy(p(held), spreadOf(copiesOf(held), held.info.hops), held.info.size) +
    (held.info.from === undefined ? 2 : 0),
} satisfies Record<string, Policy>;

export type QueueName = keyof typeof POLICIES;
export const QUEUE_NAMES = Object.keys(POLICIES) as QueueName[];

/** What a user's own policy knows of a bundle. The names are those of `Candidate`. */
export interface QueuedBundle {
  /** This node's predictability for the destination. */
  own: number;
  forwards: number;
  copies: number;
  hops: number;
  size: number;
  /** The share of its lifetime that has passed, and the milliseconds that are left. */
  age: number;
  timeLeft: number;
  /** Higher for a bundle that came later. */
  arrival: number;
  isSource: boolean;
}

/** A queueing policy of the user's. The bundle with the lowest score is dropped first. */
export interface QueuePolicy {
  readonly name: string;
  score(bundle: QueuedBundle, parameters: RoutingParameters): number;
}

/** The policies in the order in which they are asked. */
export function policiesOf(own: QueuePolicy | undefined, names: readonly QueueName[]): Policy[] {
  const named: Policy[] = names.map((name) => POLICIES[name]);
  if (!own) return named;
  const first: Policy = (held, { now, parameters, p }) => {
    const { info, forwards, order: arrival } = held;
    const times = { age: (now - info.bornAt) / info.lifetime, timeLeft: expiryOf(info) - now };
    const bundle = { own: p(held), forwards, copies: copiesOf(held), hops: info.hops, size: info.size, arrival };
    return own.score({ ...bundle, ...times, isSource: info.from === undefined }, parameters);
  };
  return [first, ...named];
}
