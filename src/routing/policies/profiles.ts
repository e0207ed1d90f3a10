import { RFC_PARAMETERS, type RoutingParameters } from '../parameters.js';
import type { QueueName } from './queueing.js';
import type { StrategyName } from './strategies.js';

export const PROFILE_NAMES = ['default', 'rfc'] as const;
export type ProfileName = (typeof PROFILE_NAMES)[number];

export interface Profile {
  strategy: StrategyName;
  queue: readonly QueueName[];
  parameters: RoutingParameters;
}

/** The share of a predictability that is left after one bundle lifetime. */
const LEFT_AFTER_LIFETIME = 1 / 2;
/** With the RFC's 0.7, three meetings bring any pair close to 1, and a daily companion looks like a passer-by. */
const P_ENCOUNTER_MAX = 0.25;
/** Faint values still point the way in a sparse zone. */
const P_FIRST_THRESHOLD = 0.001;

/** The time unit at which `gamma` leaves the share `left` of a value after `period`. */
function timeUnitFor(gamma: number, left: number, period: number): number {
  return Math.max(1, Math.round((period * Math.log(gamma)) / Math.log(left)));
}

/** A whole routing setup for a zone whose bundles live for `lifetime`. */
export function profile(name: ProfileName, lifetime: number): Profile {
  const parameters = { ...RFC_PARAMETERS, lifetime };
  if (name === 'rfc') return { strategy: 'grtr', queue: ['fifo'], parameters };
  const timeUnit = timeUnitFor(parameters.gamma, LEFT_AFTER_LIFETIME, lifetime);
  const changes = { timeUnit, pEncounterMax: P_ENCOUNTER_MAX, pFirstThreshold: P_FIRST_THRESHOLD };
  return { strategy: 'adaptive', queue: ['utility'], parameters: { ...parameters, ...changes } };
}
