// The way into this folder. Whatever touches TLS or X.509 is imported on demand: an open zone pays for none of it.
import { type NodeId, nodeIdOf } from '../bundle/eid.js';
import type { Clock } from '../common/clock.js';
import { type Logger, silentLogger } from '../common/log.js';
import { parseBarred } from './barred.js';
import { untrusted } from './refusal.js';
import type { CertificateDates, CredentialReport, TlsCredentials, Trust } from './types.js';

export interface TrustOptions {
  /** Where an open zone keeps its self-signed certificate. */
  dataDir: string;
  /** A folder with ca.pem, cert.pem and key.pem. Without it the zone is open. */
  zoneDir?: string | undefined;
  nodeId: NodeId;
  /** Node ids and certificate fingerprints. */
  barred: readonly string[];
  clock: Clock;
  log?: Logger | undefined;
  /** Default: `auto`. */
  certificateDates?: CertificateDates | undefined;
}

function openZone({ dataDir, nodeId }: TrustOptions, barred: ReadonlySet<string>, log: Logger): Trust {
  if (![...barred].every(nodeIdOf)) log.warn('barring by fingerprint has no effect in an open zone');
  let credentials: Promise<TlsCredentials> | undefined;
  const refuse = (): never => {
    throw untrusted('this node has no zone credentials to check a certificate with');
  };
  return {
    closed: false,
    credentials() {
      credentials ??= import('./self-signed.js').then(({ selfSigned }) => selfSigned(dataDir, nodeId, log));
      return credentials;
    },
    async secure(socket) {
      socket.destroy();
      return refuse();
    },
    verify: refuse,
    admit(claimed) {
      if (barred.has(claimed)) throw untrusted(`${claimed} is barred`);
    },
  };
}

export async function loadTrust(options: TrustOptions): Promise<Trust> {
  const { zoneDir, nodeId, clock, log = silentLogger, certificateDates = 'auto' } = options;
  const barred = new Set(options.barred.map(parseBarred));
  if (zoneDir === undefined) return openZone(options, barred, log);
  const { readCredentials, reviewDates } = await import('./credentials.js');
  const { ClosedZone } = await import('./closed.js');
  const credentials = await readCredentials(zoneDir, nodeId);
  // Dates never stop a node from starting: it may be the clock that is wrong.
  const { faults, warnings } = reviewDates(credentials.path, clock.wall());
  for (const line of [...faults, ...warnings]) log.warn(line);
  return new ClosedZone(credentials, barred, certificateDates, clock);
}

/** The node id in the certificate of a credentials folder; the first, if it has several. */
export async function certifiedNodeId(zoneDir: string): Promise<NodeId> {
  const { readCredentials } = await import('./credentials.js');
  const { path } = await readCredentials(zoneDir, undefined);
  return path[0].nodeIds[0] as NodeId;
}

/** Reports on a credentials folder, as one for `nodeId` if that is given. Never rejects. */
export async function inspectCredentials(zoneDir: string, clock: Clock, nodeId?: NodeId): Promise<CredentialReport> {
  const { reportOn } = await import('./credentials.js');
  return reportOn(zoneDir, nodeId, clock.wall());
}
