import type { EncounterRow } from '../agent/report/encounters.js';
import { SECOND } from '../common/units.js';
import { askOrRead, type NodeFlags } from './node-access.js';

export function readEncounters(flags: NodeFlags): Promise<EncounterRow[]> {
  return askOrRead(flags, 'GET /v1/encounters', {}, (node) => node.encounters());
}

/** Whether the wall clock ran true throughout, give or take a minute. */
function wallIsSteady(rows: readonly EncounterRow[]): boolean {
  const nows = rows.map(({ start, secondsAgo }) => Date.parse(start ?? '') / SECOND + secondsAgo);
  return nows.every((now) => Math.abs(now - (nows[0] ?? 0)) < 60);
}

/** The rows of a CSV trace. With dates, the logs of several nodes can be joined; otherwise times count from the first. */
export function traceRows(rows: readonly EncounterRow[]): (string | number)[][] {
  const dated = wallIsSteady(rows);
  const origin = rows[0]?.secondsAgo ?? 0;
  const contacts = rows.map(({ node, peer, start, secondsAgo, durationSeconds }) => [
    node,
    peer,
    dated ? (start ?? '') : Number((origin - secondsAgo).toFixed(3)),
    durationSeconds,
  ]);
  return [['a', 'b', 'start', 'duration_s'], ...contacts];
}
