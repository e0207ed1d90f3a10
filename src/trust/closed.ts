import type { Socket } from 'node:net';
import type { NodeId } from '../bundle/eid.js';
import type { Clock } from '../common/clock.js';
import { messageOf } from '../common/errors.js';
import { KIB } from '../common/units.js';
import { type Certificate, nameOf, parseCertificate } from './certificate.js';
import type { ZoneCredentials } from './credentials.js';
import { dateFault, earliestTime } from './dates.js';
import { encodingsOf, fingerprintOf } from './fingerprint.js';
import { handshake, peerChain } from './handshake.js';
import { validatePath } from './path.js';
import { untrusted } from './refusal.js';
import type { CertificateDates, PeerIdentity, TlsCredentials, Trust } from './types.js';

/** These bound the work that a stranger can ask for. Real chains have one to three certificates of 1 or 2 KiB. */
const MAX_CHAIN = 8;
const MAX_CERTIFICATE_BYTES = 16 * KIB;

function parseChain(chain: readonly Uint8Array[]): Certificate[] {
  if (chain.length > MAX_CHAIN) throw untrusted(`the peer gave more than ${MAX_CHAIN} certificates`);
  return chain.map((der) => {
    if (der.length > MAX_CERTIFICATE_BYTES) throw untrusted(`the peer gave a certificate of ${der.length} bytes`);
    try {
      return parseCertificate(der);
    } catch (error) {
      throw untrusted(`the peer's certificate cannot be read: ${messageOf(error)}`);
    }
  });
}

/** Admits only the nodes that the zone's CA has certified. */
export class ClosedZone implements Trust {
  readonly closed = true;

  constructor(
    private readonly own: ZoneCredentials,
    private readonly barred: ReadonlySet<string>,
    private readonly dates: CertificateDates,
    private readonly clock: Clock,
  ) {}

  async credentials(): Promise<TlsCredentials> {
    return this.own.pem;
  }

  async secure(
    plain: Socket,
    role: 'client' | 'server',
    linkRate?: number,
  ): Promise<{ socket: Socket; identity: PeerIdentity }> {
    const socket = await handshake(plain, role, this.own.pem, this.clock, linkRate);
    try {
      if (socket.destroyed) throw untrusted('the peer closed the connection right after the TLS handshake');
      return { socket, identity: this.verify(peerChain(socket)) };
    } catch (error) {
      socket.destroy();
      plain.destroy();
      throw error;
    }
  }

  verify(chain: readonly Uint8Array[]): PeerIdentity {
    const path = validatePath(parseChain(chain), this.own.anchors);
    const fault = dateFault(path, this.dates, this.clock.wall(), earliestTime(this.own.path));
    if (fault) throw untrusted(fault);
    for (const [i, certificate] of path.entries()) {
      const issuer = path[i + 1];
      const fingerprints = (issuer ? encodingsOf(certificate, issuer) : [certificate.der]).map(fingerprintOf);
      const entry = [...certificate.nodeIds, ...fingerprints].find((name) => this.barred.has(name));
      if (entry) throw untrusted(`${nameOf(certificate)} is barred (${entry})`);
    }
    return { nodeIds: path[0].nodeIds, fingerprint: fingerprintOf(path[0].der) };
  }

  admit(claimed: NodeId, identity: PeerIdentity | undefined): void {
    if (this.barred.has(claimed)) throw untrusted(`${claimed} is barred`);
    if (!identity) throw untrusted(`${claimed} gave no certificate, and this zone is closed`);
    if (!identity.nodeIds.includes(claimed)) {
      throw untrusted(`the peer claims to be ${claimed}, but its certificate is for ${identity.nodeIds.join(' and ')}`);
    }
  }
}
