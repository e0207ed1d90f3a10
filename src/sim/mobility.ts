import { MINUTE, SECOND } from '../common/units.js';
import type { RoutingParameters } from '../routing/index.js';
import { median } from './metrics.js';
import { oracleLatencies } from './oracle.js';
import type { Scenario } from './scenario.js';

/** Contacts of a pair that are closer than this are one logical encounter (RFC 6693 section 2.1.2). */
const SAME_ENCOUNTER = 5 * MINUTE;
/** P5 and P6 are choices, not measurements. Section 3.3 suggests 3 to 5, and more than 2 or 3. */
const [P5, P6] = [4, 4];
/** "Close to the maximum", as a share of the value at which repeated encounters level off. */
const CLOSE = 0.95;

/** The quantities of RFC 6693 Appendix C, and the parameters that follow from them. */
export interface Mobility {
  /** P1. */
  timeUnitSeconds: number;
  /** P2: the mean time between a node's encounters, with anyone. */
  encounterIntervalSeconds: number;
  /** P3: the mean number of encounters between two meetings of one pair. */
  encountersBetweenMeetings: number;
  /** P4: the encounters that pass while a bundle takes the best path. */
  encountersToDeliver: number;
  p5: number;
  p6: number;
  /** I_typ as section 3.3 defines it: the median time between two encounters of one pair. */
  typicalIntervalSeconds: number;
  gamma: number;
  pEncounterMax: number;
}

/** The least P_encounter_max in the recommended range with which P6 encounters come close to the limit. */
function choosePEncounterMax(decay: number, { pEncounterFirst, delta }: RoutingParameters): number {
  const after = (max: number, encounters: number): number => {
    let p = pEncounterFirst;
    for (let i = 1; i < encounters; i++) p = p * decay + (1 - delta - p * decay) * max;
    return p;
  };
  return [0.4, 0.5, 0.6, 0.7].find((max) => after(max, P6) >= CLOSE * after(max, 100)) ?? 0.8;
}

export function estimateMobility(scenario: Scenario, rfc: RoutingParameters): Mobility {
  const { nodes, contacts, duration } = scenario;
  const last = new Map<number, { start: number; end: number }>();
  const repeats: number[] = [];
  let encounters = 0;
  for (const { a, b, start, end } of contacts) {
    const before = last.get(a * nodes.length + b);
    const continues = before && start - before.end < SAME_ENCOUNTER;
    if (!continues) encounters++;
    if (before && !continues) repeats.push(start - before.start);
    last.set(a * nodes.length + b, { start: continues ? before.start : start, end });
  }
  const p2 = (duration * nodes.length) / (2 * encounters);
  const p3 = (repeats.length > 0 ? repeats.reduce((sum, gap) => sum + gap) / repeats.length : duration) / p2;
  const latency = median(oracleLatencies(scenario).filter((time) => time !== undefined)) ?? scenario.lifetime;
  const p4 = Math.max(1, latency / p2);
  const gamma = Math.exp((Math.log(rfc.pFirstThreshold / rfc.pEncounterFirst) * rfc.timeUnit) / (p2 * p4 * P5));
  return {
    timeUnitSeconds: rfc.timeUnit / SECOND,
    encounterIntervalSeconds: p2 / SECOND,
    encountersBetweenMeetings: p3,
    encountersToDeliver: p4,
    p5: P5,
    p6: P6,
    typicalIntervalSeconds: (median(repeats) ?? duration) / SECOND,
    gamma,
    pEncounterMax: choosePEncounterMax(gamma ** ((p2 * p3) / rfc.timeUnit), rfc),
  };
}
