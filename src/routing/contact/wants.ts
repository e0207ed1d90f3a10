import type { Range } from '../../bundle/info.js';
import type { AckTable } from '../cargo/acks.js';
import type { Departures } from '../cargo/departures.js';
import type { ForwardingLog } from '../cargo/forwarding-log.js';
import type { HeldBundle, Offered } from '../cargo/held-bundle.js';
import type { Inventory } from '../cargo/inventory.js';
import type { Receipts } from '../cargo/receipts.js';
import type { AckFeed } from './ack-feed.js';
import type { Outcome } from './decisions.js';
import type { Peer } from './peer.js';

const MAY_GET_IT: ReadonlySet<Outcome> = new Set(['offered', 'requested', 'sending', 'cut']);

interface WantsParts {
  bundles: Pick<Inventory, 'get' | 'fragments'>;
  acks: Pick<AckTable, 'covering'>;
  receipts: Pick<Receipts, 'hasArrived' | 'arrived'>;
  departures: Pick<Departures, 'isBanned'>;
  log: Pick<ForwardingLog, 'seenAt'>;
}

/** Compares one neighbour's offers with what this node has, and keeps what they show of the neighbour's store. */
export class Wants {
  /** Whether an offer was declined, wholly or in part, because the same bytes are held under another key. */
  private declinedInOtherForm = false;

  constructor(
    private readonly peer: Peer,
    private readonly feed: Pick<AckFeed, 'repeat'>,
    private readonly parts: WantsParts,
  ) {}

  /** Whether any of an offer is wanted. One for a bundle that has been delivered gets an ACK. */
  lacks(offer: Offered, key: string, whole: string, local: boolean, now: number): boolean {
    const { bundles, acks, receipts, departures, log } = this.parts;
    const found = acks.covering(offer, key);
    const ack = found?.destination === offer.destination ? found : undefined;
    if (local ? receipts.hasArrived(offer) : ack) {
      if (ack) this.feed.repeat(ack);
      else receipts.arrived({ ...offer, fragment: undefined }, now);
      return false;
    }
    const same = bundles.get(key);
    if (same) {
      log.seenAt(same, this.peer.bit);
      this.peer.has(same);
      return false;
    }
    if ((offer.fragment && bundles.get(whole)) || this.hasInFragments(offer, whole)) {
      this.declinedInOtherForm = true;
      return false;
    }
    return local || !departures.isBanned(key);
  }

  /** The parts of an offer that are wanted. Undefined if that is all of it. */
  gapsIn(offer: Offered, whole: string): Range[] | undefined {
    const gaps = this.parts.bundles.fragments.gapsIn(offer, whole);
    this.declinedInOtherForm ||= gaps !== undefined;
    return gaps;
  }

  hasInFragments({ fragment, payloadLength }: Offered, whole: string): boolean {
    const range = fragment ?? { offset: 0, length: payloadLength ?? Number.POSITIVE_INFINITY };
    return this.parts.bundles.fragments.cover(whole, range);
  }

  /** Whether the neighbour may have a bundle that is leaving this node. */
  peerMayHave(held: HeldBundle): boolean {
    const { nodeId, bit, decisions } = this.peer;
    const hasHadIt = held.info.from === nodeId || (held.holders & bit) !== 0;
    return hasHadIt || this.declinedInOtherForm || MAY_GET_IT.has(decisions.outcome(held));
  }
}
