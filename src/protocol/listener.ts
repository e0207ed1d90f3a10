import { MAX_EID_BYTES } from '../bundle/eid.js';
import { ProphetError } from '../common/errors.js';
import { SECOND } from '../common/units.js';
import { type Ageing, MAX_DESTINATIONS, type Name, type Rib } from '../routing/index.js';
import { fromEntry, sendEntries } from './entries.js';
import type { Exchange, StateTable } from './exchange.js';
import { type BundlesTlv, P_SCALE, type RibdTlv, type RibTlv } from './messages.js';
import { aliasOf } from './node-tlv.js';
import { OfferSets } from './offer-sets.js';
import { MAX_TIMEOUTS, type TimerName } from './timers.js';

/** Each RIB costs a pass over the store. An honest peer sends one in half a minute. */
const RIB_RATE = { burst: 30, interval: SECOND / 10 };
/** A RIB of changes can list a whole table, and withdraw another. */
const MAX_RIB_ENTRIES = 4 * MAX_DESTINATIONS;

export type ListenerState = 'WAIT_DICT' | 'WAIT_RIB' | 'OFFER' | 'SND_BUNDLE' | 'WAIT_MORE';

interface Events {
  RIBDi: RibdTlv;
  RIBnotlast: RibTlv;
  RIBlast: RibTlv;
  REQnotlast: BundlesTlv;
  REQlast: BundlesTlv;
  REQempty: undefined;
  'More Bundles': undefined;
  'Timeout(info)': undefined;
  'Timeout(peer)': undefined;
  /** Not in the RFC: the peer asks to be offered its mail before it sends its table. */
  TableFollows: Ageing;
}

type Rows = StateTable<Listener, ListenerState, Events>[ListenerState];

/** A round begins, with or without a RIBD. */
const RIB_ROWS: Rows = {
  RIBDi: (role, tlv) => role.updateDictionary(tlv).start('peer', 'WAIT_RIB'),
  RIBnotlast: (role, tlv) => role.recordRib(tlv).start('peer', 'WAIT_RIB'),
  RIBlast: (role, tlv) => role.recordRib(tlv).recalculate().sendOffers(),
};

/** A new round's RIB can cross a fresh offer. It is applied at once, and answered when the open set is done. */
const CROSSED_RIB_ROWS: Rows = {
  RIBDi: (role, tlv) => role.updateDictionary(tlv).state,
  RIBnotlast: (role, tlv) => role.recordRib(tlv).state,
  RIBlast: (role, tlv) => role.recordRib(tlv).recalculate().state,
};

const REQUEST_ROWS: Rows = {
  REQnotlast: (role, tlv) =>
    role.sendBundles(tlv).start('listener_info', role.state === 'OFFER' ? 'OFFER' : 'SND_BUNDLE'),
  REQlast: (role, tlv) => role.sendBundles(tlv).answered(role.sending ? 'SND_BUNDLE' : 'WAIT_MORE'),
  REQempty: (role) => role.answered('WAIT_MORE'),
};

/** RFC 6693 section 5.3.4.3. HelloAck only shows that the link is alive. */
const TABLE: StateTable<Listener, ListenerState, Events> = {
  WAIT_DICT: {
    ...RIB_ROWS,
    TableFollows: (role, ageing) => role.awaitTable(ageing).sendOffers(),
  },
  WAIT_RIB: {
    ...RIB_ROWS,
    'Timeout(peer)': (role) => role.countTimeout('peer', 'finish its RIB'),
  },
  OFFER: {
    ...REQUEST_ROWS,
    ...CROSSED_RIB_ROWS,
    'Timeout(info)': (role) => role.countTimeout('listener_info', 'answer our offer'),
  },
  SND_BUNDLE: {
    ...REQUEST_ROWS,
    ...CROSSED_RIB_ROWS,
    // A peer that begins a new round once it has its bundles is done with the last, whether or not it has said so.
    RIBlast: (role, tlv) => (role.recordRib(tlv).recalculate().sending ? 'SND_BUNDLE' : role.sendOffers()),
    'Timeout(info)': (role) => role.countTimeout('listener_info', 'finish its response'),
  },
  WAIT_MORE: {
    ...REQUEST_ROWS,
    ...RIB_ROWS,
    'More Bundles': (role) => role.sendOffers(),
  },
};

/** A node's name can be longer than the EID that it came from, and every other peer would refuse it. */
function tooLongToPassOn(name: string): boolean {
  return 3 * name.length > MAX_EID_BYTES && Buffer.byteLength(name) > MAX_EID_BYTES;
}

/** The entries of a RIB, as its TLVs come in. */
class ReceivedRib implements Rib {
  readonly nodes: Name[] = [];
  readonly values: number[] = [];

  forEach(visit: (p: number, node: Name) => void): void {
    for (let i = 0; i < this.nodes.length; i++) visit((this.values[i] as number) / P_SCALE, this.nodes[i] as Name);
  }
}

/** The role that takes the peer's RIB, and offers and sends bundles. Its methods are the RFC's operations. */
export class Listener {
  state: ListenerState = 'WAIT_DICT';
  private rib = new ReceivedRib();
  /** Whether a RIB is still to be answered, which takes an Offer even if it is empty. */
  private answerOwed = false;
  private readonly sets: OfferSets;
  private timeouts = 0;
  /** When the allowance of RIBs will be whole again. */
  private ribsPaidAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly exchange: Exchange,
    private readonly checkInitiatorStartPoint: () => void,
  ) {
    this.sets = new OfferSets(exchange);
  }

  handle<Event extends keyof Events>(event: Event, data: Events[Event]): void {
    this.state = TABLE[this.state][event]?.(this, data) ?? this.state;
  }

  get sending(): boolean {
    return this.exchange.neighbor.sending;
  }

  /** Turns what has happened in the router into events. */
  poll(): void {
    const { timers, now } = this.exchange;
    if (this.state !== 'WAIT_MORE') return;
    if (this.answerOwed || (this.sets.readyAt ?? Number.POSITIVE_INFINITY) <= now)
      this.handle('More Bundles', undefined);
    const later = this.state === 'WAIT_MORE' ? this.sets.readyAt : undefined;
    if (later !== undefined && later > now) timers.start('spare_offers', later);
  }

  updateDictionary(tlv: RibdTlv): this {
    this.exchange.dictionary.update(tlv);
    return this;
  }

  /** Record RIBs Supplied. */
  recordRib({ ids, values }: RibTlv): this {
    const { rib, exchange } = this;
    if (rib.nodes.length + ids.length > MAX_RIB_ENTRIES) {
      throw new ProphetError('LIMIT', `a RIB has over ${MAX_RIB_ENTRIES} entries`);
    }
    for (let i = 0; i < ids.length; i++) {
      const { node } = exchange.dictionary.nameOf(ids[i] as number);
      if (tooLongToPassOn(node.text)) continue;
      rib.nodes.push(node);
      rib.values.push(values[i] as number);
    }
    return this;
  }

  /** Check Initiator Start Point, Recalc Dlvy Predictabilities, Cancel TP, Determine Offers. */
  recalculate(): this {
    const { router, neighbor, timers, changesOnly, now } = this.exchange;
    this.ribsPaidAt = Math.max(this.ribsPaidAt, now) + RIB_RATE.interval;
    if (this.ribsPaidAt - now > RIB_RATE.burst * RIB_RATE.interval) {
      throw new ProphetError('LIMIT', `the peer sends more than ${SECOND / RIB_RATE.interval} RIBs a second`);
    }
    this.checkInitiatorStartPoint();
    // Version 0.1 shows its alias only as the first entry of its first RIB, with a value of 1.
    if (this.exchange.aliasUntold && !neighbor.met && this.rib.values[0] === P_SCALE) {
      neighbor.handleTerms({ alias: aliasOf(neighbor.nodeId, (this.rib.nodes[0] as Name).text), current: false });
    }
    // By section 5.3.4.2, any peer may send an empty RIB to say that nothing has changed.
    const unchanged = this.rib.nodes.length === 0 ? { rate: router.view.table.rate } : undefined;
    neighbor.handleRib(this.rib, changesOnly ?? unchanged, now);
    timers.cancel('peer');
    this.rib = new ReceivedRib();
    this.answerOwed = true;
    return this;
  }

  awaitTable(ageing: Ageing): this {
    this.checkInitiatorStartPoint();
    this.exchange.neighbor.handleTableFollows(ageing, this.exchange.now);
    this.answerOwed = true;
    return this;
  }

  /** Determine ACKs, Determine Offer Dict Updates, Send RIB Dictionary Updates, Send Offers, Start TI. */
  sendOffers(): ListenerState {
    const { dictionary, send } = this.exchange;
    const entries = this.sets.next();
    if (entries.length === 0 && !this.answerOwed) return 'WAIT_MORE';
    this.answerOwed = false;
    for (const tlv of dictionary.takeUpdates(true)) send(tlv);
    sendEntries('offer', entries, send);
    return this.start('listener_info', 'OFFER');
  }

  /** Record Requests and Send Bundles. */
  sendBundles({ entries }: BundlesTlv): this {
    const { neighbor, dictionary } = this.exchange;
    const requests = entries.filter((entry) => entry.accepted).map((entry) => fromEntry(dictionary, entry));
    for (const request of requests) neighbor.handleRequest(request);
    return this;
  }

  /** Cancel TI. */
  answered(next: ListenerState): ListenerState {
    const { neighbor, timers } = this.exchange;
    timers.cancel('listener_info');
    this.exchange.inTransitUntil = 0;
    neighbor.handleAnswer();
    return next;
  }

  /** Start TI or Start TP. */
  start(timer: TimerName, next: ListenerState, timeouts = 0): ListenerState {
    const { timers, pace, now } = this.exchange;
    this.timeouts = timeouts;
    timers.start(timer, now + pace('infoTimeout'));
    return next;
  }

  /** TCP loses nothing, so nothing is sent again. A peer that is still taking bundles answers after them. */
  countTimeout(timer: TimerName, awaited: string): ListenerState {
    const { now, inTransitUntil, receiving } = this.exchange;
    const timeouts = this.sending || receiving() || now < inTransitUntil ? 0 : this.timeouts + 1;
    if (timeouts === MAX_TIMEOUTS) throw new ProphetError('TIMEOUT', `the peer did not ${awaited}`);
    return this.start(timer, this.state, timeouts);
  }
}
