import { ProphetError } from '../../common/errors.js';
import { alertFromPeer } from '../../trust/alerts.js';
import type { Ending } from './engine.js';

/** A TLS alert travels as a QUIC error code, 0x100 above its own (RFC 9001 section 4.8). */
const ALERT = 0x100;
export const ACCESS_DENIED = ALERT + 49;
export const CONNECTION_REFUSED = 0x02;
const PROTOCOL_VIOLATION = 0x0a;
const ILLEGAL_PARAMETER = ALERT + 47;
const DECRYPT_ERROR = ALERT + 51;
const CERTIFICATE_REQUIRED = ALERT + 116;
const NO_APPLICATION_PROTOCOL = ALERT + 120;
/** From bad_certificate to access_denied. */
const isCertificateAlert = (code: number) => code >= ALERT + 42 && code <= ACCESS_DENIED;

function closedWith(code: number, byPeer: boolean): ProphetError {
  const text = byPeer ? 'the peer closed the connection' : 'the connection ended';
  return new ProphetError('UNAVAILABLE', code ? `${text} with QUIC error 0x${code.toString(16)}` : text);
}

function transportFault(code: number, byPeer: boolean): ProphetError {
  const named = byPeer ? alertFromPeer(code - ALERT) : undefined;
  if (named) return named;
  if (code === CERTIFICATE_REQUIRED) return new ProphetError('UNTRUSTED', 'the peer gave no certificate');
  if (code === ILLEGAL_PARAMETER) {
    return new ProphetError(
      'UNTRUSTED',
      "a field of the peer's handshake is unusable (TLS alert 47, illegal_parameter)",
    );
  }
  if (isCertificateAlert(code)) return new ProphetError('UNTRUSTED', 'the certificate is unusable');
  if (code === NO_APPLICATION_PROTOCOL) return new ProphetError('MALFORMED', 'the peer uses another ALPN protocol');
  if (code === CONNECTION_REFUSED) return new ProphetError('UNAVAILABLE', 'the peer has too many connections');
  if (byPeer) return closedWith(code, true);
  if (code === DECRYPT_ERROR) return new ProphetError('UNTRUSTED', 'the peer did not prove the key of its certificate');
  if (code === PROTOCOL_VIOLATION) return new ProphetError('MALFORMED', 'the peer broke a rule of QUIC');
  return closedWith(code, false);
}

export function faultOf(ending: Ending): ProphetError {
  switch (ending.kind) {
    case 'ours':
    case 'theirs':
      return transportFault(ending.code, ending.kind === 'theirs');
    case 'their application':
      // quinn can close only as the application, so that is how a node on it turns a peer away.
      return ending.code === ACCESS_DENIED ? transportFault(ending.code, true) : closedWith(ending.code, true);
    case 'timed out':
      return new ProphetError('TIMEOUT', 'the QUIC connection timed out');
    case 'other version':
      return new ProphetError('UNAVAILABLE', 'the peer does not speak QUIC version 1');
    case 'unreadable':
      return new ProphetError('MALFORMED', 'its first QUIC packet could not be read');
    case 'stream reset':
      return new ProphetError('UNAVAILABLE', 'the peer reset a stream');
    case 'failed':
      return new ProphetError('UNAVAILABLE', `QUIC failed: ${ending.reason}`);
  }
}
