import { SECOND } from '../common/units.js';

/** Every timer of a link. */
export type TimerName =
  /** Timer(keep_alive), which is also the Hello timer: when this node next sends a Hello. */
  | 'keep_alive'
  /** When a peer that has stayed silent counts as gone. */
  | 'dead'
  /** Timer(info) of the Initiator: it waits for offers, or for the bundles that it requested. */
  | 'initiator_info'
  /** Timer(info) of the Listener: it waits for the response to its offer. */
  | 'listener_info'
  /** Timer(peer): the Listener waits for the rest of a RIB. */
  | 'peer'
  /** Timer(next_exchange): when the Initiator sends its RIB again. */
  | 'next_exchange'
  /** Not in the RFC: when the rest of this node's table may go, and when the Listener may list what was rationed. */
  | 'more_table'
  | 'spare_offers'
  /** Not in the RFC: when a table that is held back goes to a peer that has said nothing. */
  | 'opening';

export const EXCHANGE_MODES = ['concurrent', 'sequential'] as const;

/** Times are in milliseconds. */
export interface ProtocolSettings {
  helloInterval: number;
  /** HELLO_DEAD: how many of the peer's Hello intervals it may stay silent. */
  helloDead: number;
  /** The period of Timer(info) and Timer(peer). */
  infoTimeout: number;
  /** The base of Timer(next_exchange). */
  exchangeInterval: number;
  /** With `sequential`, the node that sent the SYNACK holds its RIB back until it has the peer's. */
  exchange: (typeof EXCHANGE_MODES)[number];
  /** The L flag. */
  requestLengths: boolean;
  /** The bytes a second of the slowest link, if the operator has stated that. */
  linkRate?: number | undefined;
}

export type Period = 'helloInterval' | 'infoTimeout' | 'exchangeInterval';

export const DEFAULT_PROTOCOL: Readonly<ProtocolSettings> = {
  helloInterval: 2 * SECOND,
  helloDead: 5,
  infoTimeout: 5 * SECOND,
  exchangeInterval: 30 * SECOND,
  exchange: 'concurrent',
  requestLengths: true,
};

/** A role gives up after this many periods in a row without progress. */
export const MAX_TIMEOUTS = 3;

const OFF = Number.POSITIVE_INFINITY;

export class Timers {
  private readonly deadlines: Record<TimerName, number> = {
    keep_alive: OFF,
    dead: OFF,
    initiator_info: OFF,
    listener_info: OFF,
    peer: OFF,
    next_exchange: OFF,
    more_table: OFF,
    spare_offers: OFF,
    opening: OFF,
  };

  start(name: TimerName, deadline: number): void {
    this.deadlines[name] = deadline;
  }

  extend(name: TimerName, deadline: number): void {
    this.deadlines[name] = Math.max(this.deadlines[name], deadline);
  }

  cancel(name: TimerName): void {
    this.deadlines[name] = OFF;
  }

  running(name: TimerName): boolean {
    return this.deadlines[name] !== OFF;
  }

  /** Stops the timer and returns true, if it is due. */
  expire(name: TimerName, now: number): boolean {
    if (this.deadlines[name] > now) return false;
    this.cancel(name);
    return true;
  }

  get next(): number {
    const { keep_alive, dead, initiator_info, listener_info, peer, next_exchange, more_table, spare_offers, opening } =
      this.deadlines;
    return Math.min(
      keep_alive,
      dead,
      initiator_info,
      listener_info,
      peer,
      next_exchange,
      more_table,
      spare_offers,
      opening,
    );
  }
}
