import { DAY, MINUTE, SECOND } from '../common/units.js';

export const SMOOTHING_METHODS = ['none', 'average', 'ewma'] as const;

/** The parameters of RFC 6693 sections 2.1.3, 3.3, 3.6 and 3.7. Times are in milliseconds. */
export interface RoutingParameters {
  pEncounterMax: number;
  pEncounterFirst: number;
  pFirstThreshold: number;
  alpha: number;
  beta: number;
  gamma: number;
  delta: number;
  /** The unit in which K of equation 2 is counted. */
  timeUnit: number;
  /** I_typ. */
  typicalInterval: number;
  smoothing: (typeof SMOOTHING_METHODS)[number];
  /** NUM_P. */
  numP: number;
  /** Whether values below P_first_threshold are forgotten (section 2.1.3.2). */
  removeLow: boolean;
  /** NF_max, for GTMX and GTMX+. */
  maxForwards: number;
  /** FORW_thres, for GTHR. */
  forwardThreshold: number;
  /** MF, for LEPR. */
  minForwards: number;
  /** The usual lifetime of a bundle in this zone. */
  lifetime: number;
}

/** Figure 3 of the RFC. It gives no time unit, I_typ, NF_max, FORW_thres or MF: those are our choice. */
export const RFC_PARAMETERS: Readonly<RoutingParameters> = {
  pEncounterMax: 0.7,
  pEncounterFirst: 0.5,
  pFirstThreshold: 0.1,
  alpha: 0.5,
  beta: 0.9,
  gamma: 0.999,
  delta: 0.01,
  timeUnit: 30 * SECOND,
  typicalInterval: 30 * MINUTE,
  smoothing: 'none',
  numP: 4,
  removeLow: true,
  maxForwards: 3,
  forwardThreshold: 0.8,
  minForwards: 1,
  lifetime: DAY,
};

/** Equation 2 as a rate: a value is multiplied by exp(-rate * milliseconds). */
export function decayRate({ gamma, timeUnit }: RoutingParameters): number {
  return -Math.log(gamma) / timeUnit;
}
