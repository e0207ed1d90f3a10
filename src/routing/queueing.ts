import { expiryOf, type HeldBundle } from './held.js';
import type { RoutingParameters } from './parameters.js';

export interface QueueContext {
  now: number;
  parameters: RoutingParameters;
  /** This node's predictability for the bundle's destination. */
  p(held: HeldBundle): number;
}

/** A queueing policy (RFC 6693 section 3.7). The lowest score is dropped first. */
type Policy = (held: HeldBundle, context: QueueContext) => number;

export const POLICIES = {
  fifo: (held) => held.order,
  mofo: (held) => -held.forwards,
  mopr: (held) => -held.favour,
  lmopr: (held) => -held.linearFavour,
  shli: (held) => expiryOf(held.info),
  // Bundles forwarded fewer than MF times rank behind all others, since P is at most 1.
  lepr: (held, { p, parameters }) => p(held) + (held.forwards < parameters.minForwards ? 2 : 0),
  utility: (held, { p, now }) =>
    ((p(held) + 0.05) / (1 + held.info.hops + held.forwards)) * (1 - (now - held.info.bornAt) / held.info.lifetime / 2),
} satisfies Record<string, Policy>;

export type QueueName = keyof typeof POLICIES;
export const QUEUE_NAMES = Object.keys(POLICIES) as QueueName[];
