import { MAX_EID_BYTES, type NodeId, nodeIdOf } from '../../bundle/eid.js';
import { ProphetError } from '../../common/errors.js';

/** Whether a table key stands for many nodes. */
export function isPattern(key: string): boolean {
  return key.includes('*');
}

/** Reads a node id, or a pattern in which `*` stands for any run of characters of the node's name or number. */
export function parsePattern(text: string): string {
  const exact = nodeIdOf(text);
  if (exact) return exact;
  const name = /^dtn:\/\/([!-.0-~]+)(?:\/\*?)?$/.exec(text)?.[1];
  const number = /^ipn:(\*|(?:\d+\.)?[\d*]+(?=\.[0*]$))(?:\.[0*])?$/.exec(text)?.[1];
  if (text.length < MAX_EID_BYTES && (name || number)) return name ? `dtn://${name}/` : `ipn:${number}.0`;
  throw new ProphetError('USAGE', `"${text.slice(0, 80)}" is not a pattern such as dtn://earth-*/ or ipn:*.0`);
}

/** Matches without backtracking, since patterns come from peers. */
export function matches(pattern: string, node: NodeId): boolean {
  const [head = '', ...parts] = pattern.split('*');
  const tail = parts.pop();
  if (tail === undefined) return pattern === node;
  if (!node.startsWith(head) || !node.endsWith(tail)) return false;
  let at = head.length;
  for (const part of parts) {
    const found = node.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return at <= node.length - tail.length;
}

/** The longest of the patterns that match `node`. */
export function bestMatch(patterns: Iterable<string>, node: NodeId): string | undefined {
  let best: string | undefined;
  for (const pattern of patterns) {
    if (pattern.length > (best?.length ?? 0) && matches(pattern, node)) best = pattern;
  }
  return best;
}
