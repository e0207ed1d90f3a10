import type { NodeId } from '../../bundle/eid.js';
import type { Settings } from '../config/settings.js';
import { valueFor } from '../config/values.js';

// ION and HDTN read only ids of the ipn scheme. One dies of any other, and one acknowledges the bundle and drops it.

/** What a node with no ipn id shows to such a peer. It is the last number for private use (RFC 9758). */
export const STAND_IN_ID: NodeId = 'ipn:16383.0';
/** dtn7-go has the opposite trouble: it reads no ipn id that ends in 0, as each node id does. */
const DTN_STAND_IN_ID: NodeId = 'dtn://prophet-sidecar/';

export const isIpn = (id: NodeId): boolean => id.startsWith('ipn:');

/**
 * Whether a peer is taken to read only ipn ids. Nothing on the wire tells, so that is assumed of each peer that could
 * be ION, and of each daemon that could be HDTN. Neither speaks MTCP.
 */
export function readsOnlyIpn(settings: Settings, ids: readonly NodeId[], cla: string, isDaemon: boolean): boolean {
  const stated = valueFor(
    settings.peerSchemes,
    ids.find((id) => settings.peerSchemes.some(({ peer }) => peer === id)),
  );
  if (stated) return stated === 'ipn';
  return ids.every(isIpn) && (cla === 'tcpcl3' || (isDaemon && cla === 'tcpcl'));
}

/** The id to show to a peer that reads only ipn ids. */
export const ipnIdOf = (nodeIds: readonly NodeId[]): NodeId => nodeIds.find(isIpn) ?? STAND_IN_ID;

/**
 * The id that a daemon's routes are written to. It follows from the settings alone, so that it never changes under
 * them: the node's ipn id, unless the settings show that the daemon reads others.
 */
export function idShownToDaemon(settings: Settings, nodeIds: readonly [NodeId, ...NodeId[]], cla: string): NodeId {
  const stated = settings.serves.length > 0 || settings.peerSchemes.some(({ peer }) => peer === undefined);
  if (cla === 'mtcp' && !settings.serves.some(isIpn)) return nodeIds.find((id) => !isIpn(id)) ?? DTN_STAND_IN_ID;
  if (!readsOnlyIpn(settings, settings.serves, cla, true)) return nodeIds[0];
  return stated || cla === 'tcpcl3' ? ipnIdOf(nodeIds) : (nodeIds.find(isIpn) ?? nodeIds[0]);
}
