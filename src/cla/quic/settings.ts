import { airTime, crawls, limitAt } from '../../common/pace.js';
import { KIB, MINUTE, SECOND } from '../../common/units.js';

export const QUIC_ENGINES = ['auto', 'quinn', 'quiche'] as const;
export const CONGESTION_CONTROLS = ['auto', 'cubic', 'reno', 'bbr'] as const;

export interface QuicSettings {
  alpn: string;
  /** Default: auto, which is BBR on quinn and CUBIC on quiche. */
  congestion?: (typeof CONGESTION_CONTROLS)[number] | undefined;
  /** TLS secrets are appended to this file, in the SSLKEYLOGFILE format. */
  keyLogFile?: string | undefined;
  /** The largest UDP payload that we send. By default it follows the engine and the path. */
  packetSize?: number | undefined;
  /** Bytes a second, where the link may be slow. */
  linkRate?: number | undefined;
}

export const CONNECTION_ID_BYTES = 16;
/** A listener finds a connection by this much of its id. An engine may vary the rest. */
export const ROUTE_BYTES = 8;
/** Every path carries this much, and a client's first packet is padded to it (RFC 9000 section 14.1). */
export const MIN_PACKET = 1200;
/** quiche writes no larger packet, because it keeps two bytes for a length. */
export const MAX_PACKET = 16_000;
/** Streams that a peer may have open. Each can have one bundle on its way to the store. */
export const MAX_STREAMS = 64;
/** The datagrams that a connection holds in each direction. Past it, those that arrive are lost. */
export const DATAGRAM_BUFFER = 256 * KIB;

export const idleTimeoutOf = ({ linkRate }: QuicSettings): number => limitAt(linkRate, MINUTE);

/** The answer to a Retry takes 4 s on the slowest usual link, and may have to be repeated. */
export const tokenLifetimeOf = ({ linkRate }: QuicSettings): number => limitAt(linkRate, 20 * SECOND);

/** The time that this many of the smallest full packets take, on a link where that matters. Otherwise it is 0. */
export function crawlTime({ linkRate }: QuicSettings, packets: number): number {
  return crawls(linkRate) ? airTime(linkRate, packets * MIN_PACKET) : 0;
}

export const isLoopback = (host: string): boolean => /^(::ffff:)?127\.|^::1$/.test(host);

/** The largest UDP payload for `host`. `usual` is the engine's choice for a path that leaves this machine. */
export function packetSizeFor(host: string, settings: QuicSettings, usual: number): number {
  if (crawls(settings.linkRate)) return MIN_PACKET;
  return Math.min(settings.packetSize ?? (isLoopback(host) ? MAX_PACKET : usual), MAX_PACKET);
}
