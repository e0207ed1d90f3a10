import { canonicalEid, type NodeId, nodeIdOf } from '../bundle/eid.js';
import { ProphetError } from '../common/errors.js';

/** Reads one entry of the barred list: a node id, or a SHA-256 fingerprint as we or openssl print it. */
export function parseBarred(text: string): NodeId | string {
  const hex = text.trim().replaceAll(':', '').toLowerCase();
  if (/^[\da-f]{64}$/.test(hex)) return hex;
  const nodeId = nodeIdOf(text);
  if (nodeId && nodeId === canonicalEid(text)) return nodeId;
  throw new ProphetError(
    'USAGE',
    `cannot bar "${text.slice(0, 100)}": it is neither a node id nor a SHA-256 fingerprint (64 hex digits)`,
  );
}
