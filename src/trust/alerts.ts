import type { ProphetError } from '../common/errors.js';
import { untrusted } from './refusal.js';

/** The TLS alerts (RFC 8446 section 6) with which a peer turns a handshake down, and what each most likely means. */
const ALERTS: Record<number, [name: string, meaning: string]> = {
  40: ['handshake_failure', 'the two ends have no TLS parameters in common'],
  42: ['bad_certificate', "the peer does not admit this node's certificate; some daemons want a DNS name in it"],
  43: ['unsupported_certificate', "the peer cannot use this node's kind of certificate"],
  44: ['certificate_revoked', 'the peer does not admit this node'],
  45: ['certificate_expired', "by the peer's clock, this node's certificate is not valid"],
  46: ['certificate_unknown', 'the peer does not admit this node'],
  47: ['illegal_parameter', 'the peer rejects a field of the handshake, such as the key type or signature algorithm'],
  48: ['unknown_ca', "the peer does not know this zone's CA"],
  49: ['access_denied', 'the peer does not admit this node'],
  116: ['certificate_required', 'the peer requires a certificate'],
};

/** An alert that the peer has sent. Undefined for one that says nothing about the handshake. */
export function alertFromPeer(number: number): ProphetError | undefined {
  const [name, meaning] = ALERTS[number] ?? [];
  return name ? untrusted(`${meaning} (TLS alert ${number}, ${name})`) : undefined;
}

/** The same, from an error of Node's TLS. */
export function alertIn(error: Error): ProphetError | undefined {
  const number = /SSL alert number (\d+)/.exec(error.message)?.[1];
  return number ? alertFromPeer(Number(number)) : undefined;
}
