import { randomBytes } from 'node:crypto';
import { closeSync, existsSync, fsyncSync, mkdirSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { NodeId } from '../bundle/eid.js';
import type { Clock } from '../common/clock.js';
import { messageOf, ProphetError } from '../common/errors.js';
import { DAY } from '../common/units.js';
import { type Certificate, nameOf } from './certificate.js';
import { dateFault } from './dates.js';
import { certificatesPem, FILES, keyPem, readCertificates, readKey } from './files.js';
import { fingerprintOf } from './fingerprint.js';
import { certifyAuthority, certifyNode, type KeyedCertificate } from './issue.js';
import { validatePath } from './path.js';
import { untrusted } from './refusal.js';

/** What was written. */
export interface Issued {
  dir: string;
  files: string[];
  fingerprint: string;
  /** ISO 8601. */
  expires: string;
}

type NewFile = [name: string, text: string, mode: number];

/** Writes all of the files or none, and never over one that exists. */
function writeFolder(dir: string, files: NewFile[], certificate: Certificate): Issued {
  const taken = files.map(([name]) => join(dir, name)).find(existsSync);
  if (taken) throw new ProphetError('UNAVAILABLE', `${taken} exists and is never overwritten; choose another folder`);
  const made: string[] = [];
  try {
    mkdirSync(dir, { recursive: true, mode: 0o700 });
    for (const [name, text, mode] of files) {
      const descriptor = openSync(join(dir, name), 'wx', mode);
      made.push(join(dir, name));
      try {
        writeFileSync(descriptor, text);
        fsyncSync(descriptor);
      } finally {
        closeSync(descriptor);
      }
    }
  } catch (error) {
    for (const file of made) rmSync(file);
    throw new ProphetError('UNAVAILABLE', `cannot write to ${dir}: ${messageOf(error)}`);
  }
  const expires = new Date(certificate.notAfter).toISOString();
  return { dir, files: files.map(([name]) => name), fingerprint: fingerprintOf(certificate.der), expires };
}

function timeOf(clock: Clock): number {
  const wall = clock.wall();
  if (wall === undefined) throw new ProphetError('UNAVAILABLE', 'set the clock first: certificates carry dates');
  return wall;
}

/** Makes a zone's CA in `dir`. */
export function initZone(dir: string, validFor: number, clock: Clock): Issued {
  const now = timeOf(clock);
  const name = `PRoPHET zone ${randomBytes(4).toString('hex')}`;
  // A day early, for clocks that were set in the wrong time zone.
  const { certificate, key } = certifyAuthority(name, { notBefore: now - DAY, notAfter: now + validFor });
  const files: NewFile[] = [
    [FILES.caKey, keyPem(key), 0o600],
    [FILES.ca, certificatesPem([certificate]), 0o644],
  ];
  return writeFolder(dir, files, certificate);
}

/** Writes the folder that `prophet run --zone` takes. */
export function writeCredentials(dir: string, node: KeyedCertificate, anchors: readonly Certificate[]): Issued {
  const files: NewFile[] = [
    [FILES.key, keyPem(node.key), 0o600],
    [FILES.cert, certificatesPem([node.certificate]), 0o644],
    [FILES.ca, certificatesPem(anchors), 0o644],
  ];
  return writeFolder(dir, files, node.certificate);
}

/** Has the CA in `caDir` certify a node, for no longer than the CA itself lasts. */
export async function issueCredentials(
  caDir: string,
  nodeId: NodeId,
  dir: string,
  validFor: number,
  clock: Clock,
): Promise<Issued> {
  const remedy = 'run "prophet zone init" first, or name the folder that it made with --ca';
  const caFile = join(caDir, FILES.ca);
  const anchors = await readCertificates(caFile, remedy);
  const [certificate] = anchors;
  const key = await readKey(join(caDir, FILES.caKey), remedy, certificate, caFile);
  const now = timeOf(clock);
  const fault = certificate.ca ? dateFault([certificate], 'strict', now, 0) : `${nameOf(certificate)} is not a CA`;
  if (fault) throw untrusted(`cannot issue from ${caFile}: ${fault}`);
  // It starts with the zone and not today, so a node whose clock stopped at its last shutdown accepts newcomers.
  const validity = { notBefore: certificate.notBefore, notAfter: Math.min(now + validFor, certificate.notAfter) };
  const node = certifyNode(nodeId, validity, { certificate, key });
  validatePath([node.certificate], anchors);
  return writeCredentials(dir, node, anchors);
}
