import type { Socket } from 'node:net';
import { connect, createServer, type DetailedPeerCertificate, type TLSSocket } from 'node:tls';
import type { Clock } from '../common/clock.js';
import { limitAt } from '../common/pace.js';
import { endSocket } from '../common/tcp.js';
import { formatDuration, SECOND } from '../common/units.js';
import { alertIn } from './alerts.js';
import { untrusted } from './refusal.js';
import type { TlsCredentials } from './types.js';

/** For the first bytes from a client. */
const SILENCE_TIMEOUT = 10 * SECOND;
/** A handshake takes up to 6 kB, which is 20 s on the slowest usual link. */
const HANDSHAKE_TIMEOUT = 40 * SECOND;
const HANDSHAKE_RECORD = 0x16;
/** The alert that tells a node of an open zone what it has met. */
const CERTIFICATE_REQUIRED = Buffer.from('15030300020274', 'hex');

/** The peer's certificate and its issuers, as DER. */
export function peerChain(socket: TLSSocket): Buffer[] {
  const chain = new Set<DetailedPeerCertificate>();
  // A self-signed certificate is its own issuer.
  for (let link = socket.getPeerCertificate(true); link?.raw && !chain.has(link); link = link.issuerCertificate) {
    chain.add(link);
  }
  return [...chain].map(({ raw }) => raw);
}

function reasonOf(error: Error): string {
  const reason = alertIn(error)?.message ?? ('reason' in error ? String(error.reason) : error.message);
  if (/disconnected before secure/.test(reason))
    return 'the peer closed the connection; it may have no zone credentials';
  if (/wrong version number|packet length too long/.test(reason)) return 'the peer does not speak TLS';
  return /unsupported protocol|protocol version/.test(reason) ? 'the peer does not speak TLS 1.3' : reason;
}

/**
 * Runs TLS 1.3, in which the peer proves that it holds the key of whatever certificate it shows. Whether that
 * certificate is any good is for the caller to judge, so that TLS and QUIC have one judge.
 */
export function handshake(
  socket: Socket,
  role: 'client' | 'server',
  { cert, key }: TlsCredentials,
  clock: Clock,
  linkRate: number | undefined,
): Promise<TLSSocket> {
  return new Promise((resolve, reject) => {
    const fail = (reason: string): void => {
      timer.cancel();
      socket.destroy();
      reject(untrusted(`the TLS handshake failed: ${reason}`));
    };
    const onError = (error: Error): void => fail(reasonOf(error));
    const onClose = (): void => fail('the peer closed the connection');
    const done = (secured: TLSSocket): void => {
      timer.cancel();
      socket.off('close', onClose);
      // An error may come before the caller has added its own listener.
      resolve(secured.off('error', onError).on('error', () => {}));
    };
    const [silence, limit] = [limitAt(linkRate, SILENCE_TIMEOUT), limitAt(linkRate, HANDSHAKE_TIMEOUT)];
    const giveUp = (after: number): void => fail(`no result within ${formatDuration(after)}`);
    const readBefore = socket.bytesRead - socket.readableLength;
    let timer = clock.after(silence, () => {
      if (role === 'server' && socket.bytesRead === readBefore) giveUp(silence);
      else timer = clock.after(limit - silence, () => giveUp(limit));
    });
    if (socket.destroyed) return onClose();
    socket.on('error', onError).on('close', onClose);
    // An empty `ca` keeps the web's root certificates out of memory, and the zone's name from strangers.
    const options = { cert, key, ca: [], minVersion: 'TLSv1.3' as const, requestCert: true, rejectUnauthorized: false };
    if (role === 'client') {
      const secured: TLSSocket = connect({ ...options, socket }, () => done(secured)).on('error', onError);
    } else {
      socket.once('readable', () => {
        const first: Buffer | null = socket.read();
        if (!first) return onClose();
        if (first[0] !== HANDSHAKE_RECORD) {
          timer.cancel();
          socket.write(CERTIFICATE_REQUIRED);
          endSocket(socket, clock);
          return reject(untrusted('the TLS handshake failed: the peer does not speak TLS'));
        }
        socket.unshift(first);
        // A server for each connection has ticket keys of its own, so no session is resumed without its certificate.
        createServer(options, done).on('tlsClientError', onError).emit('connection', socket);
      });
    }
  });
}
