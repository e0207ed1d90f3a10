import { createHash } from 'node:crypto';
import type { Certificate } from './certificate.js';
import { bodyOf, childrenOf, readElement, readInteger, sequence, TAG, write, writeInteger } from './der.js';

/** The accepted curves, each with the order of its group (SEC 2). */
export const CURVE_ORDERS = new Map([
  ['prime256v1', 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n],
  ['secp384r1', 2n ** 384n - 0x389cb27e0bc8d220a7e5f24db74f58851313e695333ad68dn],
  ['secp521r1', 2n ** 521n - 0x5ae79787c40d069948033feb708f65a2fc44a36477663b851449048e16ec79bf7n],
]);

export function fingerprintOf(der: Uint8Array): string {
  return createHash('sha256').update(der).digest('hex');
}

/**
 * Each valid encoding of a certificate whose signature has been verified. Anyone can turn an ECDSA signature
 * (r, s) into (r, n - s), which is as good and has another fingerprint, so a bar has to cover both.
 */
export function encodingsOf({ der }: Certificate, issuer: Certificate): Buffer[] {
  const order = CURVE_ORDERS.get(issuer.publicKey.asymmetricKeyDetails?.namedCurve ?? '');
  if (!order) return [der];
  const parts = childrenOf(readElement(der));
  const [r, s] = childrenOf(readElement(bodyOf(parts.pop(), TAG.bits).subarray(1)));
  const mirrored = sequence(writeInteger(readInteger(r)), writeInteger(order - readInteger(s)));
  return [der, sequence(...parts.map(({ raw }) => raw), write(TAG.bits, Buffer.of(0), mirrored))];
}
