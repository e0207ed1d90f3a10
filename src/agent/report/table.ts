import { type Eid, type NodeId, nodeIdOf } from '../../bundle/eid.js';
import { MINUTE, SECOND } from '../../common/units.js';
import { type Cause, parsePattern } from '../../routing/index.js';
import type { RoutingState } from '../state/routing-state.js';
import type { Change } from '../state/table-keeper.js';
import { seconds } from './seconds.js';

/** A change counts towards the trend for this long. */
const RECENT = MINUTE;
const STEADY = 0.01;

const EQUATIONS: Record<Cause, string> = {
  'first-encounter': 'P_encounter_first',
  encounter: 'Eq. 1',
  'ongoing-contact': 'Eq. 1 (SC3)',
  transitive: 'Eq. 3',
};

export interface TableRow {
  destination: string;
  p: number;
  learned: 'direct' | 'transitive' | 'imported';
  /** The neighbour that it was learned through, or the next hop of an imported route. */
  via: NodeId | null;
  lastEncounterSecondsAgo: number | null;
  trend: 'rising' | 'falling' | 'steady';
}

export interface HistoryRow {
  secondsAgo: number;
  /** `ageing` is the last row, which brings the value up to now. */
  event: Cause | 'ageing';
  equation: string;
  via: NodeId | null;
  /** Already aged by equation 2 from the row before. */
  before: number;
  after: number;
}

/** The way that a value is going while the node that it comes from is in contact. */
function trendInContact(p: number, last: Change | undefined, now: number): TableRow['trend'] {
  const [at = now, before = p, after = p] = last ?? [];
  if (p < (1 - STEADY) * after) return 'falling';
  return p > (1 + STEADY) * (now - at < RECENT ? before : after) ? 'rising' : 'steady';
}

export function tableRows(
  { router, clock, table: keeper }: RoutingState,
  afterSeconds: number,
  inContact: (peer: NodeId) => boolean = () => false,
): TableRow[] {
  const { table, routes } = router.view;
  const now = clock.now();
  const at = now + afterSeconds * SECOND;
  const ageing = table.rate > 0 ? 'falling' : 'steady';
  const rows: TableRow[] = [];
  const served = routes.served.map((pattern) => ({ pattern, via: routes.served[0] as NodeId, p: 1 }));
  const fixed = new Map([...routes.importedRoutes.values(), ...served].map((route) => [route.pattern, route]));
  for (const { pattern, via, p } of fixed.values()) {
    rows.push({ destination: pattern, p, learned: 'imported', via, lastEncounterSecondsAgo: null, trend: 'steady' });
  }
  for (const entry of table.all()) {
    const { destination, via = null, metAt } = entry;
    const p = table.valueOf(entry, at);
    if (p === 0 || fixed.has(destination)) continue;
    const fed = afterSeconds === 0 && inContact(via ?? destination);
    const trend = fed ? trendInContact(p, keeper.historyOf(destination).at(-1), now) : ageing;
    const lastEncounterSecondsAgo = metAt === undefined ? null : seconds(now - metAt);
    rows.push({ destination, p, learned: via ? 'transitive' : 'direct', via, lastEncounterSecondsAgo, trend });
  }
  return rows.sort((a, b) => b.p - a.p || (a.destination < b.destination ? -1 : 1));
}

export function historyRows({ router, clock, table: keeper }: RoutingState, destination: Eid): HistoryRow[] {
  const { table, routes } = router.view;
  const entry =
    table.entry(destination) ?? table.entry(routes.keyFor(nodeIdOf(destination) ?? parsePattern(destination)));
  if (!entry) return [];
  const now = clock.now();
  const rows = keeper.historyOf(entry.destination).map(
    ([at, before, after, event, via]): HistoryRow => ({
      secondsAgo: seconds(now - at),
      event,
      equation: EQUATIONS[event],
      via,
      before,
      after,
    }),
  );
  return [
    ...rows,
    { secondsAgo: 0, event: 'ageing', equation: 'Eq. 2', via: null, before: entry.p, after: table.valueOf(entry, now) },
  ];
}
