import type { NodeId } from '../../bundle/eid.js';
import { type BundleInfo, wholeKey } from '../../bundle/info.js';
import type { CargoWatcher } from '../cargo/cargo.js';
import type { HeldBundle } from '../cargo/held-bundle.js';
import type { ContactParts } from './contact.js';
import type { Decisions } from './decisions.js';
import type { Peer } from './peer.js';

/** The contacts that are going on. It tells each of what happens to the cargo, and to the others. */
export class Neighborhood implements CargoWatcher {
  private readonly contacts = new Set<ContactParts>();
  private readonly present = new Set<Peer>();
  /** The decisions that are kept true as bundles leave. A past contact's stay until it is forgotten. */
  private readonly decisions = new Set<Decisions>();

  get peers(): ReadonlySet<Peer> {
    return this.present;
  }

  add(contact: ContactParts): void {
    this.contacts.add(contact);
    this.present.add(contact.peer);
    this.decisions.add(contact.peer.decisions);
  }

  remove(contact: ContactParts): void {
    this.contacts.delete(contact);
    this.present.delete(contact.peer);
  }

  forget({ peer }: ContactParts): void {
    this.decisions.delete(peer.decisions);
  }

  arrived(info: BundleInfo, only?: NodeId): void {
    const whole = info.fragment ? wholeKey(info) : info.key;
    for (const { peer, requests } of this.contacts) if (!only || peer.nodeId === only) requests.arrived(info, whole);
  }

  stored(held: HeldBundle, now: number): void {
    for (const { peer, offers } of this.contacts) {
      if (peer.nodeId === held.info.from) peer.has(held);
      else if (peer.table.supplied) offers.consider(held, now);
    }
  }

  leaving(held: HeldBundle, missed: boolean): void {
    if (missed) for (const { requests } of this.contacts) requests.lost(held);
    else this.roomGrew();
    for (const made of this.decisions) made.clear(held);
  }

  roomGrew(): void {
    for (const { requests } of this.contacts) requests.roomGrew();
  }

  requestsReleased(by: Peer): void {
    for (const { peer, requests } of this.contacts) if (peer !== by) requests.scheduleRetry();
  }

  ackLearned(from: NodeId | undefined): void {
    for (const peer of this.present) if (peer.nodeId !== from) peer.wake();
  }

  routesChanged(now: number): void {
    for (const { peer, offers } of this.contacts) {
      if (peer.table.supplied) offers.reconsider(false, now);
      peer.wake();
    }
  }
}
