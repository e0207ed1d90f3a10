import type { NodeId } from '../../bundle/eid.js';
import type { Encounter } from '../state/encounters.js';
import type { RoutingState } from '../state/routing-state.js';
import { seconds } from './seconds.js';

export interface EncounterRow {
  node: NodeId;
  peer: NodeId;
  secondsAgo: number;
  /** The start in ISO 8601, if the node had a clock then. */
  start: string | null;
  durationSeconds: number;
  ongoing: boolean;
  cla: string | null;
  bundlesSent: number;
  bundlesReceived: number;
  /** Why it ended. Null while it goes on, and after a crash. */
  reason: string | null;
}

/** Oldest first. */
export async function encounterRows(
  state: RoutingState,
  isOngoing: (encounter: Encounter) => boolean,
): Promise<EncounterRow[]> {
  const encounters = await state.encounters.all();
  const now = state.clock.now();
  return encounters.map((encounter) => ({
    node: state.router.view.nodeIds[0],
    peer: encounter.peer,
    secondsAgo: seconds(now - encounter.start),
    start: encounter.wall === null ? null : new Date(encounter.wall).toISOString(),
    durationSeconds: seconds(encounter.end - encounter.start),
    ongoing: isOngoing(encounter),
    cla: encounter.cla,
    bundlesSent: encounter.sent,
    bundlesReceived: encounter.received,
    reason: encounter.reason,
  }));
}
