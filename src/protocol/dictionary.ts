import { ProphetError } from '../common/errors.js';
import { MIB } from '../common/units.js';
import { ERROR_KIND, type ErrorTlv, type RibdTlv } from './messages.js';

/** A dictionary only grows, so a link whose dictionary is full is closed, and the next one starts empty. */
const MAX_WEIGHT = 16 * MIB;
/** For the dictionaries of all links together. */
const MAX_TOTAL_WEIGHT = 128 * MIB;
/** What an entry costs in memory besides its text. The limits then allow over 200,000 usual EIDs on one link. */
const WEIGHT_OF_ONE = 48;
/** With EIDs of the greatest length, this many still fit a message. */
const ENTRIES_PER_TLV = 1000;

/** A fault that the peer is told of in an Error TLV. */
export class DictionaryError extends ProphetError {
  readonly tlv: ErrorTlv;

  constructor(kind: keyof typeof ERROR_KIND, id: number, eid: string, message: string) {
    super('MALFORMED', message);
    this.tlv = { type: 'error', kind: ERROR_KIND[kind], id, eid };
  }
}

/** Shared by the dictionaries of one node. */
export interface DictionaryBudget {
  weight: number;
}

/** The RIB dictionary of one link (RFC 6693 section 3.2.1). */
export class Dictionary {
  private readonly eids = new Map<number, string>();
  private readonly ids = new Map<string, number>();
  private unsent: number[] = [];
  private nextId: number;
  private weight = 0;

  /** Initialize Dictionary. The node that sent the SYN has ID 0 and makes even IDs. */
  constructor(
    own: string,
    peer: string,
    private readonly sentSyn: boolean,
    private readonly budget: DictionaryBudget,
  ) {
    this.add(sentSyn ? 0 : 1, own);
    this.add(sentSyn ? 1 : 0, peer);
    this.nextId = sentSyn ? 2 : 3;
  }

  /** The ID of an EID. A new one must reach the peer, through `takeUpdates`, before it is used. */
  idOf(eid: string): number {
    let id = this.ids.get(eid);
    if (id === undefined) {
      id = this.nextId;
      this.nextId += 2;
      this.add(id, eid);
      this.unsent.push(id);
    }
    return id;
  }

  eidOf(id: number): string {
    const eid = this.eids.get(id);
    if (eid === undefined) throw new DictionaryError('badStringId', id, '', `String ID ${id} is not in the dictionary`);
    return eid;
  }

  /** The entries that the peer lacks. The Initiator always sends a TLV, since that starts the peer's Listener. */
  takeUpdates(sentByListener: boolean): RibdTlv[] {
    const tlvs: RibdTlv[] = [];
    for (let at = 0; at < this.unsent.length || (at === 0 && !sentByListener); at += ENTRIES_PER_TLV) {
      const ids = this.unsent.slice(at, at + ENTRIES_PER_TLV);
      tlvs.push({ type: 'ribd', sentByListener, ids, eids: ids.map((id) => this.eidOf(id)) });
    }
    this.unsent = [];
    return tlvs;
  }

  /** Update Dictionary. */
  update({ ids, eids }: RibdTlv): void {
    for (let i = 0; i < ids.length; i++) {
      const id = ids[i] as number;
      const eid = eids[i] as string;
      const known = this.eids.get(id);
      if (known === eid) continue;
      if (known !== undefined) {
        throw new DictionaryError('dictionaryConflict', id, eid, `String ID ${id} is both ${known} and ${eid}`);
      }
      if ((id % 2 === 0) === this.sentSyn) {
        throw new DictionaryError('dictionaryConflict', id, eid, `String ID ${id} has the parity of this node's IDs`);
      }
      this.add(id, eid);
    }
  }

  /** Gives this dictionary's share of the budget back. */
  release(): void {
    this.budget.weight -= this.weight;
    this.weight = 0;
  }

  private add(id: number, eid: string): void {
    const weight = WEIGHT_OF_ONE + eid.length;
    // A small dictionary is always allowed, so that large ones cannot lock a new neighbour out.
    const overTotal = this.budget.weight + weight > MAX_TOTAL_WEIGHT && this.weight > MAX_WEIGHT / 64;
    if (overTotal || this.weight + weight > MAX_WEIGHT) {
      throw new ProphetError('LIMIT', `the dictionary is full at ${this.eids.size} entries`);
    }
    this.weight += weight;
    this.budget.weight += weight;
    this.eids.set(id, eid);
    this.ids.set(eid, id);
  }
}
