import type { Connection, ConnectionError } from '@matrixai/quic/native/types.js';
import { messageOf, ProphetError } from '../../common/errors.js';
import { alertFromPeer } from '../../trust/alerts.js';

/** A TLS alert travels as a QUIC error code, 0x100 above its own (RFC 9001 section 4.8). */
const ALERT = 0x100;
export const ACCESS_DENIED = ALERT + 49;
export const CONNECTION_REFUSED = 0x02;
const PROTOCOL_VIOLATION = 0x0a;
const ILLEGAL_PARAMETER = ALERT + 47;
const CERTIFICATE_REQUIRED = ALERT + 116;
const NO_APPLICATION_PROTOCOL = ALERT + 120;
/** From bad_certificate to access_denied. */
const isCertificateAlert = (code: number) => code >= ALERT + 42 && code <= ACCESS_DENIED;

function describe({ isApp, errorCode }: ConnectionError, byPeer: boolean): ProphetError {
  const alert = isApp ? 0 : errorCode;
  const named = byPeer ? alertFromPeer(alert - ALERT) : undefined;
  if (named) return named;
  if (alert === CERTIFICATE_REQUIRED) return new ProphetError('UNTRUSTED', 'the peer gave no certificate');
  if (alert === ILLEGAL_PARAMETER) {
    return new ProphetError(
      'UNTRUSTED',
      "a field of the peer's handshake is unusable (TLS alert 47, illegal_parameter)",
    );
  }
  if (isCertificateAlert(alert)) return new ProphetError('UNTRUSTED', 'the certificate is unusable');
  if (alert === NO_APPLICATION_PROTOCOL) return new ProphetError('MALFORMED', 'the peer uses another ALPN protocol');
  if (!byPeer && alert === PROTOCOL_VIOLATION) {
    const likely = 'such as a datagram: this node offers only the reliable service';
    return new ProphetError('MALFORMED', `the peer sent a QUIC frame that is not allowed, ${likely}`);
  }
  if (alert === CONNECTION_REFUSED) return new ProphetError('UNAVAILABLE', 'the peer has too many connections');
  const code = errorCode ? ` with QUIC error 0x${errorCode.toString(16)}` : '';
  return new ProphetError(
    'UNAVAILABLE',
    `${byPeer ? 'the peer closed the connection' : 'the connection ended'}${code}`,
  );
}

/** Why a connection is over, or undefined if it is not. */
export function faultOf(native: Connection): ProphetError | undefined {
  const theirs = native.peerError();
  if (theirs) return describe(theirs, true);
  const ours = native.localError();
  if (ours) return describe(ours, false);
  if (!native.isClosed()) return undefined;
  if (native.isTimedOut()) return new ProphetError('TIMEOUT', 'the QUIC connection timed out');
  return new ProphetError('MALFORMED', 'the first QUIC packet could not be read');
}

/** An error that quiche threw. */
export function thrownFault(error: unknown): ProphetError {
  const text = messageOf(error);
  if (text === 'UnknownVersion') return new ProphetError('UNAVAILABLE', 'the peer does not speak QUIC version 1');
  const reset = /^Stream(Reset|Stopped)/.test(text);
  return new ProphetError('UNAVAILABLE', reset ? 'the peer reset a stream' : `QUIC failed: ${text}`);
}
