import { withCapacity } from '../common/capacity.js';
import { ProphetError } from '../common/errors.js';
import { MIB } from '../common/units.js';
import type { Name, NamePool } from '../routing/index.js';
import { ERROR_KIND, type ErrorTlv, type RibdTlv } from './messages.js';

/** A dictionary only grows, so a link whose dictionary is full is closed, and the next one starts empty. */
const MAX_WEIGHT = 16 * MIB;
/** For the dictionaries of all links together. */
const MAX_TOTAL_WEIGHT = 128 * MIB;
/** What an entry costs in memory besides its text. The limits then allow over 200,000 usual EIDs on one link. */
const WEIGHT_OF_ONE = 48;
/** Each link has arrays as long as the node's list of names, so no large dictionary may add to it past this. */
const MAX_NAMES = 400_000;
/** With EIDs of the greatest length, this many still fit a message. */
const ENTRIES_PER_TLV = 1000;
const NONE = new Int32Array(0);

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

function lookUp(dense: Int32Array, scattered: Map<number, number>, index: number): number {
  return (index < dense.length && dense[index]) || (scattered.size > 0 && scattered.get(index)) || 0;
}

/** The RIB dictionary of one link (RFC 6693 section 3.2.1). */
export class Dictionary {
  /** For each ID, the slot of its name plus 1. */
  private slots = NONE;
  /** The same for IDs too far apart for an array, which a peer is free to choose. */
  private readonly scattered = new Map<number, number>();
  /** For each slot, an ID plus 1, and the same for scattered IDs. */
  private ids = NONE;
  private readonly scatteredIds = new Map<number, number>();
  private size = 0;
  private unsent: number[] = [];
  private nextId: number;
  private weight = 0;

  /** Initialize Dictionary. The node that sent the SYN has ID 0 and makes even IDs. */
  constructor(
    own: string,
    peer: string,
    private readonly sentSyn: boolean,
    private readonly names: NamePool,
    private readonly budget: DictionaryBudget,
  ) {
    this.add(sentSyn ? 0 : 1, own);
    this.add(sentSyn ? 1 : 0, peer);
    this.nextId = sentSyn ? 2 : 3;
  }

  /** The ID of an EID. A new one must reach the peer, through `takeUpdates`, before it is used. */
  idOf(eid: string | Name): number {
    const name = typeof eid === 'string' ? this.names.find(eid) : eid;
    const known = name && lookUp(this.ids, this.scatteredIds, name.slot);
    if (known) return known - 1;
    const id = this.nextId;
    this.nextId += 2;
    this.add(id, name ?? eid);
    this.unsent.push(id);
    return id;
  }

  nameOf(id: number): Name {
    const name = this.find(id);
    if (!name) throw new DictionaryError('badStringId', id, '', `String ID ${id} is not in the dictionary`);
    return name;
  }

  eidOf(id: number): string {
    return this.nameOf(id).text;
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
      const known = this.find(id)?.text;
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

  /** Gives back this dictionary's names, and its share of the budget. */
  release(): void {
    const { names, slots } = this;
    for (let id = 0; id < slots.length; id++) if (slots[id]) names.release(names.at((slots[id] as number) - 1));
    for (const slot of this.scattered.values()) names.release(names.at(slot - 1));
    this.scattered.clear();
    this.scatteredIds.clear();
    this.slots = NONE;
    this.ids = NONE;
    this.budget.weight -= this.weight;
    this.weight = 0;
  }

  private find(id: number): Name | undefined {
    const slot = lookUp(this.slots, this.scattered, id);
    return slot ? this.names.at(slot - 1) : undefined;
  }

  private add(id: number, eid: string | Name): void {
    const { names, budget } = this;
    const weight = WEIGHT_OF_ONE + (typeof eid === 'string' ? eid : eid.text).length;
    const overTotal = budget.weight + weight > MAX_TOTAL_WEIGHT || (names.size > MAX_NAMES && typeof eid === 'string');
    // A small dictionary is always allowed, so that large ones cannot lock a new neighbour out.
    if ((overTotal && this.weight > MAX_WEIGHT / 64) || this.weight + weight > MAX_WEIGHT) {
      throw new ProphetError('LIMIT', `the dictionary is full at ${this.size} entries`);
    }
    this.weight += weight;
    budget.weight += weight;
    const { slot } = names.hold(eid);
    if (id <= 4 * ++this.size) {
      if (id >= this.slots.length) this.slots = withCapacity(this.slots, Math.max(id + 1, 2 * names.size));
      if (slot >= this.ids.length) this.ids = withCapacity(this.ids, names.slots);
      this.slots[id] = slot + 1;
      this.ids[slot] = id + 1;
    } else {
      this.scattered.set(id, slot + 1);
      this.scatteredIds.set(slot, id + 1);
    }
  }
}
