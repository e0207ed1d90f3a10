import type { Socket } from 'node:net';
import type { NodeId } from '../bundle/eid.js';

/** What a verified certificate says about a peer. */
export interface PeerIdentity {
  nodeIds: readonly NodeId[];
  /** SHA-256 of the certificate, in lower-case hex. */
  fingerprint: string;
}

/** PEM texts. */
export interface TlsCredentials {
  cert: string;
  key: string;
  /** The zone's CA. Undefined in an open zone. */
  ca?: string | undefined;
}

/** One admission policy for all three links. Every refusal is an UNTRUSTED error that names its reason. */
export interface Trust {
  /** Whether the zone is closed, so that every link needs mutual TLS 1.3. */
  readonly closed: boolean;
  /** For QUIC: the zone credentials, or in an open zone a self-signed certificate made on first use. */
  credentials(): Promise<TlsCredentials>;
  /** Closed zone only. Runs mutual TLS 1.3 over `socket`, which is destroyed on failure, and verifies the peer. */
  secure(
    socket: Socket,
    role: 'client' | 'server',
    linkRate?: number,
  ): Promise<{ socket: Socket; identity: PeerIdentity }>;
  /** Closed zone only. Verifies a DER chain, leaf first, whose key the peer has proved in another TLS stack. */
  verify(chain: readonly Uint8Array[]): PeerIdentity;
  /** Checks the id given in Hello or SESS_INIT: it is not barred, and in a closed zone it is the certified one. */
  admit(claimed: NodeId, identity: PeerIdentity | undefined): void;
}

/**
 * What a node does about certificate dates.
 * - `auto`: checks both dates. Without a credible clock, refuses only what had expired when its own certificate began.
 * - `expiry`: the same, but never minds the start date. For a clock that runs behind.
 * - `strict`: checks both dates, and refuses every peer while the clock is not set.
 * - `ignore`: checks neither.
 */
export const CERTIFICATE_DATES = ['auto', 'expiry', 'strict', 'ignore'] as const;
export type CertificateDates = (typeof CERTIFICATE_DATES)[number];

/** The state of a folder of zone credentials. The facts are absent where the certificate cannot be read. */
export interface CredentialReport {
  nodeIds: readonly NodeId[];
  fingerprint?: string;
  /** When the first certificate of the chain runs out, in ISO 8601. */
  expires?: string;
  /** What stops the node from starting, or makes its peers refuse it. */
  faults: string[];
  /** What needs attention soon. */
  warnings: string[];
}
