import type { NodeId } from '../bundle/eid.js';
import { ProphetError } from '../common/errors.js';

/** The one peer that a closed zone admits without a certificate: the node's own bundle daemon. */
export interface Exemption {
  /** Whether a connection from this address may be that peer's. */
  isAt(host: string): boolean;
  has(nodeId: NodeId): boolean;
}

export function noWayIn(protocol: string): ProphetError {
  return new ProphetError('UNTRUSTED', `${protocol} has no TLS, and this zone is closed`);
}
