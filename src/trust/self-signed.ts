import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { NodeId } from '../bundle/eid.js';
import { messageOf } from '../common/errors.js';
import type { Logger } from '../common/log.js';
import { certificatesPem, keyPem, readCertificates, readKey } from './files.js';
import { certifyNode, type KeyedCertificate, NO_EXPIRY } from './issue.js';
import type { TlsCredentials } from './types.js';

function toPem({ certificate, key }: KeyedCertificate): TlsCredentials {
  return { cert: certificatesPem([certificate]), key: keyPem(key) };
}

async function readKept(file: string, nodeId: NodeId): Promise<TlsCredentials | undefined> {
  try {
    const [certificate] = await readCertificates(file, '');
    const key = await readKey(file, '', certificate, file);
    return certificate.nodeIds.includes(nodeId) ? toPem({ certificate, key }) : undefined;
  } catch {
    return undefined;
  }
}

/**
 * The certificate that QUIC needs in an open zone. It is kept, so that other programs can pin it, but it proves
 * nothing: one that is missing or damaged is made anew, and a disk that cannot take it is no obstacle.
 */
export async function selfSigned(dataDir: string, nodeId: NodeId, log: Logger): Promise<TlsCredentials> {
  const file = join(dataDir, 'self-signed.pem');
  const kept = await readKept(file, nodeId);
  if (kept) return kept;
  const made = toPem(certifyNode(nodeId, { notBefore: 0, notAfter: NO_EXPIRY }));
  try {
    await mkdir(dataDir, { recursive: true, mode: 0o700 });
    await rm(file, { force: true });
    await writeFile(file, made.cert + made.key, { mode: 0o600, flag: 'wx' });
  } catch (error) {
    log.warn('cannot keep the self-signed certificate', { reason: messageOf(error) });
  }
  return made;
}
