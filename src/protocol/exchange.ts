import { limitAt } from '../common/pace.js';
import type { Random } from '../common/random.js';
import { MINUTE } from '../common/units.js';
import type { Neighbor, Router } from '../routing/index.js';
import type { Dictionary } from './dictionary.js';
import type { Gauge } from './gauge.js';
import type { Instalments } from './instalments.js';
import type { Tlv } from './messages.js';
import type { Period, Timers } from './timers.js';

/** What an entry and its answer may take, on the slowest usual link. A peer that is gone is noticed regardless. */
const MS_PER_ENTRY = 200;
const LONGEST_TRANSIT = 30 * MINUTE;

/** What the Initiator and the Listener of one link share. */
export interface Exchange {
  readonly router: Router;
  readonly neighbor: Neighbor;
  readonly dictionary: Dictionary;
  readonly timers: Timers;
  readonly gauge: Gauge;
  readonly instalments: Instalments;
  readonly random: Random;
  /** The time of the input that is being handled. */
  now: number;
  /** Set once the peer has sent our private TLV: it then sends and takes RIBs that hold only changes. */
  changesOnly: { rate: number } | undefined;
  /** Until then, what this node has sent may still be crossing a slow link, so no answer is overdue. */
  inTransitUntil: number;
  /** Whether the peer has sent our private TLV in its first form, which does not name its alias. */
  aliasUntold: boolean;
  /** A setting, lengthened if the link is slow. */
  pace(name: Period): number;
  send(tlv: Tlv): void;
  /** A peer that sends RIBs of changes offers each bundle once. This has it start over, if need be on a new link. */
  askForOffersAgain(): void;
  peerWantsLengths(): boolean;
  /** Check Receiving: whether bundles from the peer are on their way. */
  receiving(): boolean;
}

/** A state table: for each state and event, the actions, which return the next state. Other events are ignored. */
export type StateTable<Role, State extends string, Events> = Record<
  State,
  { [Event in keyof Events]?: (role: Role, data: Events[Event]) => State }
>;

export function allowForTransit(exchange: Exchange, tlv: Tlv): void {
  const { now, inTransitUntil, gauge } = exchange;
  const entries = 'ids' in tlv ? tlv.ids.length : 'entries' in tlv ? tlv.entries.length : 0;
  exchange.inTransitUntil = Math.min(
    Math.max(inTransitUntil, now) + entries * limitAt(gauge.rate, MS_PER_ENTRY),
    now + LONGEST_TRANSIT,
  );
}
