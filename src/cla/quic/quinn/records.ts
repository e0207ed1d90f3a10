// What the module reads to begin a connection. The other halves are in quic/src/setup.rs and opening.rs.

import { createHash } from 'node:crypto';
import { FieldWriter } from '../../wire/fields.js';
import type { Initial, Setup } from '../engine.js';
import {
  crawlTime,
  DATAGRAM_BUFFER,
  idleTimeoutOf,
  isLoopback,
  MAX_STREAMS,
  MIN_PACKET,
  packetSizeFor,
  ROUTE_BYTES,
} from '../settings.js';
import type { Handshake } from './handshake.js';

/** Path MTU discovery goes no higher than what Ethernet holds after the headers. */
const LARGEST_PROBE = { ipv4: 1472, ipv6: 1452 };
/** Until it is measured. A lost packet of the handshake is repeated after three of these. */
const FIRST_ROUND_TRIP = 100;

export function encodeSetup({ settings, credentials, host, window, id }: Setup, { own }: Handshake): Buffer {
  const { congestion = 'auto' } = settings;
  const largest = packetSizeFor(host, settings, host.includes(':') ? LARGEST_PROBE.ipv6 : LARGEST_PROBE.ipv4);
  const fields = new FieldWriter()
    .u32(window)
    .u32(MAX_STREAMS)
    .u32(DATAGRAM_BUFFER)
    .u32(idleTimeoutOf(settings))
    .u32(Math.max(FIRST_ROUND_TRIP, crawlTime(settings, 2)))
    .u16(isLoopback(host) ? largest : MIN_PACKET)
    .u16(largest)
    .text(congestion === 'auto' ? 'bbr' : congestion)
    .text(settings.alpn)
    .sized(id.subarray(0, ROUTE_BYTES))
    .u8(settings.keyLogFile ? 1 : 0)
    .u8(credentials?.ca === undefined ? 0 : 1)
    .u16(own?.scheme ?? 0)
    .u8(own?.chain.length ?? 0);
  for (const certificate of own?.chain ?? []) fields.sized(certificate);
  return fields.finish();
}

export function encodeInitial({ packet, from }: Initial, tokenKey: Buffer, tokenLifetime: number): Buffer {
  const client = createHash('sha256').update(`${from.host} ${from.port}`).digest().subarray(0, 16);
  return Buffer.concat([tokenKey, new FieldWriter().u32(tokenLifetime).finish(), client, packet]);
}
