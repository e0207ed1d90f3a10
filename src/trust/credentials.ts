import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { NodeId } from '../bundle/eid.js';
import { messageOf, ProphetError } from '../common/errors.js';
import { DAY, formatDuration } from '../common/units.js';
import type { Certificate } from './certificate.js';
import { dateFault, earliestTime } from './dates.js';
import { certificatesPem, FILES, keyPem, readCertificates, readKey } from './files.js';
import { fingerprintOf } from './fingerprint.js';
import { type Path, validatePath } from './path.js';
import { untrusted } from './refusal.js';
import type { CredentialReport, TlsCredentials } from './types.js';

const REMEDY = '"prophet zone issue NODE-ID" makes a folder with ca.pem, cert.pem and key.pem';
/** Long enough to carry a new certificate to a node in the field. */
const RENEWAL_NOTICE = 60 * DAY;

export interface ZoneCredentials {
  anchors: Certificate[];
  /** From this node's certificate up to its anchor. */
  path: Path;
  pem: TlsCredentials;
}

/** This node's certificate, then its intermediates. */
async function readOwnChain(dir: string): Promise<Path> {
  if (!existsSync(join(dir, FILES.cert)) && existsSync(join(dir, FILES.caKey))) {
    throw new ProphetError('NOT_FOUND', `${dir} is the folder of a zone's CA, not of a node: ${REMEDY}`);
  }
  return readCertificates(join(dir, FILES.cert), REMEDY);
}

/** Reads a node's folder and checks that its files belong together, and to `nodeId`. Dates are left to the caller. */
export async function readCredentials(dir: string, nodeId: NodeId | undefined): Promise<ZoneCredentials> {
  const [certFile, caFile] = [join(dir, FILES.cert), join(dir, FILES.ca)];
  const chain = await readOwnChain(dir);
  const [own] = chain;
  const anchors = await readCertificates(caFile, REMEDY);
  const key = await readKey(join(dir, FILES.key), REMEDY, own, certFile);
  let path: Path;
  try {
    path = validatePath(chain, anchors);
  } catch (error) {
    throw untrusted(`${certFile} cannot be used with ${caFile}: ${messageOf(error)}`);
  }
  if (nodeId && !own.nodeIds.includes(nodeId)) {
    throw untrusted(`${certFile} is for ${own.nodeIds.join(' and ')}, but this node is ${nodeId}`);
  }
  const pem = { cert: certificatesPem(path.slice(0, -1)), key: keyPem(key), ca: certificatesPem(anchors) };
  return { anchors, path, pem };
}

const endOf = (path: Path): number => Math.min(...path.map(({ notAfter }) => notAfter));

/** What the dates of a node's own certificates mean at the time `wall`. */
export function reviewDates(path: Path, wall: number | undefined): Pick<CredentialReport, 'faults' | 'warnings'> {
  const earliest = earliestTime(path);
  const fault = dateFault(path, 'expiry', wall, earliest);
  if (fault) return { faults: [`${fault}, so peers will refuse this node`], warnings: [] };
  const warnings: string[] = [];
  if (wall === undefined || wall < earliest) {
    const state = wall === undefined ? 'is not set' : "is behind the start of this node's certificate";
    warnings.push(`the clock ${state}, so certificate dates cannot be checked in full`);
  } else if (endOf(path) - wall < RENEWAL_NOTICE) {
    warnings.push(`the credentials of this node expire in ${formatDuration(endOf(path) - wall)}`);
  }
  return { faults: [], warnings };
}

export async function reportOn(
  dir: string,
  nodeId: NodeId | undefined,
  wall: number | undefined,
): Promise<CredentialReport> {
  const facts = (path: Path): Omit<CredentialReport, 'faults' | 'warnings'> => ({
    nodeIds: path[0].nodeIds,
    fingerprint: fingerprintOf(path[0].der),
    expires: new Date(endOf(path)).toISOString(),
  });
  try {
    const { path } = await readCredentials(dir, nodeId);
    return { ...facts(path), ...reviewDates(path, wall) };
  } catch (error) {
    const known = await readOwnChain(dir).then(facts, () => ({ nodeIds: [] }));
    return { ...known, faults: [messageOf(error)], warnings: [] };
  }
}
