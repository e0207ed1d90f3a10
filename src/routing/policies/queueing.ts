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
