import type { Quiche } from '@matrixai/quic/native/quiche.js';
import type { Config } from '@matrixai/quic/native/types.js';
import { messageOf, ProphetError } from '../../common/errors.js';
import { airTime, crawls, limitAt } from '../../common/pace.js';
import { MINUTE } from '../../common/units.js';
import type { TlsCredentials } from '../../trust/types.js';

export const CONGESTION_CONTROLS = ['cubic', 'reno', 'bbr'] as const;

export interface QuicSettings {
  alpn: string;
  /** Default: cubic. */
  congestion?: (typeof CONGESTION_CONTROLS)[number] | undefined;
  /** TLS secrets are appended to this file, in the SSLKEYLOGFILE format. */
  keyLogFile?: string | undefined;
  /** The largest UDP payload that we send. Default: 1,350 bytes, or 16,000 to a loopback address. */
  packetSize?: number | undefined;
  /** Bytes a second, where the link may be slow. */
  linkRate?: number | undefined;
}

export const CONNECTION_ID_BYTES = 16;
const IDLE_TIMEOUT = MINUTE;
/** Every path carries this much, and a client's first packet is padded to it (RFC 9000 section 14.1). */
export const MIN_PACKET = 1200;
/** quiche writes no larger packet, because it keeps two bytes for a length. */
export const MAX_PACKET = 16_000;
/** quiche does not discover the path MTU. This fits Ethernet with room for a tunnel. */
const USUAL_PACKET = 1350;
/** Streams that a peer may have open. Each can have one bundle on its way to the store. */
export const MAX_STREAMS = 64;
const SIGNATURES =
  'ecdsa_secp256r1_sha256:ecdsa_secp384r1_sha384:ecdsa_secp521r1_sha512:ed25519:' +
  'rsa_pss_rsae_sha256:rsa_pss_rsae_sha384:rsa_pss_rsae_sha512';

/**
 * quiche is told that every packet takes this path. So it never parses an address, which it cannot do for IPv6 with a
 * zone, and never follows a peer to an address that has not been validated.
 */
export const PATH = { to: { host: '0.0.0.1', port: 1 }, from: { host: '0.0.0.2', port: 1 } };

/** Loads the native library alone. The classes around it are slow and heavy. */
export async function loadQuiche(): Promise<Quiche> {
  try {
    return (await import('@matrixai/quic/native/quiche.js')).default;
  } catch (cause) {
    const why = /Cannot find|Failed requiring|Unsupported/.test(messageOf(cause))
      ? `is not installed for ${process.platform}-${process.arch}`
      : `does not load (${messageOf(cause).split('\n')[0]})`;
    throw new ProphetError('UNAVAILABLE', `the QUIC library @matrixai/quic ${why}`, { cause });
  }
}

/**
 * With a CA in `credentials` the peer must prove a certificate. Whether that one is any good is the caller's to check.
 * The windows are left to `grantWindow`.
 */
export function createConfig(quiche: Quiche, settings: QuicSettings, credentials: TlsCredentials | undefined): Config {
  const key = credentials && [Buffer.from(credentials.key)];
  const cert = credentials && [Buffer.from(credentials.cert)];
  const config = quiche.Config.withBoringSslCtx(credentials?.ca !== undefined, true, null, key, cert, SIGNATURES);
  config.setApplicationProtos([settings.alpn]);
  config.setCcAlgorithmName(settings.congestion ?? 'cubic');
  config.setMaxIdleTimeout(idleTimeoutOf(settings));
  config.setDisableActiveMigration(true);
  config.setMaxRecvUdpPayloadSize(MAX_PACKET);
  config.setInitialMaxStreamsBidi(MAX_STREAMS);
  if (settings.keyLogFile) config.logKeys();
  return config;
}

export const idleTimeoutOf = ({ linkRate }: QuicSettings): number => limitAt(linkRate, IDLE_TIMEOUT);

/** The time that this many of the smallest full packets take, on a link where that matters. Otherwise it is 0. */
export function crawlTime({ linkRate }: QuicSettings, packets: number): number {
  return crawls(linkRate) ? airTime(linkRate, packets * MIN_PACKET) : 0;
}

export function packetSizeFor(host: string, settings: QuicSettings): number {
  if (crawls(settings.linkRate)) return MIN_PACKET;
  const size = settings.packetSize ?? (/^(::ffff:)?127\.|^::1$/.test(host) ? MAX_PACKET : USUAL_PACKET);
  return Math.min(size, MAX_PACKET);
}
