import type { Random } from '../common/random.js';
import type { Neighbor } from '../routing/neighbor.js';
import type { Router } from '../routing/router.js';
import type { Dictionary } from './dictionary.js';
import type { Tlv } from './messages.js';
import type { ProtocolSettings, Timers } from './timers.js';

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
  send(tlv: Tlv): void;
  peerWantsLengths(): boolean;
  /** Check Receiving: whether bundles from the peer are on their way. */
  receiving(): boolean;
}

/** A state table: for each state and event, the actions, which return the next state. Other events are ignored. */
export type StateTable<Role, State extends string, Events> = Record<
  State,
  { [Event in keyof Events]?: (role: Role, data: Events[Event]) => State }
>;
