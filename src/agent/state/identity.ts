import { type NodeId, nodeIdOf } from '../../bundle/eid.js';
import type { TextFiles } from '../../store/disk.js';

/** A plain file, so that the id outlives a damaged database and can be read off a card. */
const FILE = 'node-id';

/** The ids under which the directory was last run: the node id, then its alias. */
export async function readNodeIds(texts: Pick<TextFiles, 'read'>): Promise<NodeId[]> {
  return (await texts.read(FILE)).split(/\s+/).flatMap((word) => nodeIdOf(word) ?? []);
}

export function writeNodeIds(texts: TextFiles, nodeIds: readonly NodeId[]): Promise<void> {
  return texts.replace(FILE, nodeIds.map((id) => `${id}\n`).join(''));
}

export async function inventNodeId(): Promise<NodeId> {
  const { randomBytes } = await import('node:crypto');
  return `dtn://node-${randomBytes(5).toString('hex')}/`;
}
