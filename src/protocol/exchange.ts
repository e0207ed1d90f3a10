import type { Random } from '../common/random.js';
import { MINUTE } from '../common/units.js';
import type { Neighbor, Router } from '../routing/index.js';
import type { Dictionary } from './dictionary.js';
import type { Tlv } from './messages.js';
import type { ProtocolSettings, Timers } from './timers.js';

/** What an entry and its answer may take, which allows for 2,400 bit/s. A peer that is gone is noticed regardless. */
const MS_PER_ENTRY = 200;
const LONGEST_TRANSIT = 30 * MINUTE;

/** What the Initiator and the Listener of one link share. */
export interface Exchange {
  readonly router: Router;
  readonly neighbor: Neighbor;
  readonly dictionary: Dictionary;
  readonly timers: Timers;
  readonly settings: ProtocolSettings;
  readonly random: Random;
  /** The time of the input that is being handled. */
  now: number;
  /** Set once the peer has sent our private TLV: it then sends and takes RIBs that hold only changes. */
  changesOnly: { rate: number } | undefined;
  /** Until then, what this node has sent may still be crossing a slow link, so no answer is overdue. */
  inTransitUntil: number;
  /** Whether the peer has sent our private TLV in its first form, which does not name its alias. */
  aliasUntold: boolean;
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
  const { now, inTransitUntil } = exchange;
  const entries = 'ids' in tlv ? tlv.ids.length : 'entries' in tlv ? tlv.entries.length : 0;
  exchange.inTransitUntil = Math.min(Math.max(inTransitUntil, now) + entries * MS_PER_ENTRY, now + LONGEST_TRANSIT);
}
