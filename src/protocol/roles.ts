import type { Exchange } from './exchange.js';
import type { Initiator } from './initiator.js';
import type { Listener } from './listener.js';
import { type BundlesTlv, ERROR_KIND, type Message, type NodeTlv, type RibdTlv, type RibTlv } from './messages.js';

/** The subsidiary state machines of a link in INFO_EXCH. */
export interface Roles {
  exchange: Exchange;
  initiator: Initiator;
  listener: Listener;
}

/** Gives a TLV to the role that it is meant for, as the event that RFC 6693 section 5.3.4 names. */
export function dispatch(tlv: RibdTlv | RibTlv | BundlesTlv, { initiator, listener }: Roles): void {
  if (tlv.type === 'ribd') {
    if (tlv.sentByListener) initiator.handle('RIBDl', tlv);
    else listener.handle('RIBDi', tlv);
  } else if (tlv.type === 'rib') {
    listener.handle(tlv.more ? 'RIBnotlast' : 'RIBlast', tlv);
  } else if (tlv.type === 'offer') {
    initiator.handle(tlv.more ? 'OFRnotlast' : 'OFRlast', tlv);
  } else if (tlv.more || tlv.entries.length > 0) {
    listener.handle(tlv.more ? 'REQnotlast' : 'REQlast', tlv);
  } else {
    listener.handle('REQempty', undefined);
  }
}

/** The same for the private TLV, which says whether the peer holds its table back and knows what it is to do so. */
export function dispatchTerms({ more }: NodeTlv, { exchange, initiator, listener }: Roles): void {
  if (!more) initiator.handle('NoHolding', undefined);
  else if (more.tableFollows && exchange.changesOnly) listener.handle('TableFollows', exchange.changesOnly);
}

/** ErrDC, ErrBadSI or another failure that the peer reports, in words. */
export function describeFailure({ tlvs }: Message): string {
  const error = tlvs.find((tlv) => tlv.type === 'error');
  if (error?.kind === ERROR_KIND.dictionaryConflict) return `the peer reports a conflict on String ID ${error.id}`;
  if (error?.kind === ERROR_KIND.badStringId) return `the peer does not know String ID ${error.id}`;
  return error ? `the peer reports error ${error.kind}` : 'the peer turned the link away';
}
