import type { NodeId } from '../../bundle/eid.js';
import type { Routes } from '../beliefs/routes.js';
import type { HeldBundle } from './held-bundle.js';

/** Why a copy may be given up as delivered. There are no other grounds. */
export interface Evidence {
  kind: /** Its destination has taken it whole, or has itself brought the ACK. */
    | 'destination'
    /** The next hop of an imported route has taken it whole, and is known not to speak PRoPHET. */
    | 'next-hop'
    /** A PRoPHET ACK, which does not say which of the two it started from. */
    | 'ack';
  /** The neighbour that took the bundle, or that brought the ACK. */
  peer: NodeId;
  byAck: boolean;
}

/** A neighbour, as the source of evidence. */
export interface Witness {
  readonly nodeId: NodeId;
  /** Its second id, if it has named one itself. */
  readonly statedAlias: NodeId | undefined;
  /** Set if it has no PRoPHET link. */
  readonly unlinked: { isPlain(): boolean } | undefined;
}

/**
 * What it proves that a neighbour without a link has taken a bundle. A next hop that speaks PRoPHET would hear the
 * ACK and drop the only copy, and the absence of a link does not show that it does not. Fragments prove nothing,
 * since some bundle nodes acknowledge each and never join them.
 */
export function evidenceOfHandover(
  held: HeldBundle,
  { nodeId: peer, unlinked }: Witness,
  routes: Routes,
): Evidence | undefined {
  if (!unlinked || held.handover?.to !== peer || !held.handover.whole) return undefined;
  if (held.node === peer) return { kind: 'destination', peer, byAck: false };
  return routes.nextHop(held.node) === peer && unlinked.isPlain()
    ? { kind: 'next-hop', peer, byAck: false }
    : undefined;
}

export function evidenceOfAck(destination: NodeId, { nodeId: peer, statedAlias }: Witness): Evidence {
  return { kind: destination === peer || destination === statedAlias ? 'destination' : 'ack', peer, byAck: true };
}
