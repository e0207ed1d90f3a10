import { open, readFile, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { type NodeId, nodeIdOf } from '../../bundle/eid.js';
import { codeOf } from '../../common/errors.js';
import { syncFolder } from '../../store/directory.js';

/** A plain file, so that the id outlives a damaged database and can be read off a card. */
const FILE = 'node-id';

/** The ids under which the directory was last run: the node id, then its alias. */
export async function readNodeIds(dataDir: string): Promise<NodeId[]> {
  const text = await readFile(join(dataDir, FILE), 'utf8').catch((error) => {
    if (codeOf(error) === 'ENOENT') return '';
    throw error;
  });
  return text.split(/\s+/).flatMap((word) => nodeIdOf(word) ?? []);
}

export async function writeNodeIds(dataDir: string, nodeIds: readonly NodeId[]): Promise<void> {
  const path = join(dataDir, FILE);
  const file = await open(`${path}.new`, 'w', 0o600);
  try {
    await file.writeFile(nodeIds.map((id) => `${id}\n`).join(''));
    await file.sync();
  } finally {
    await file.close();
  }
  await rename(`${path}.new`, path);
  await syncFolder(dataDir);
}

export async function inventNodeId(): Promise<NodeId> {
  const { randomBytes } = await import('node:crypto');
  return `dtn://node-${randomBytes(5).toString('hex')}/`;
}
