import { createHash, generateKeyPairSync, type KeyObject, randomBytes, sign } from 'node:crypto';
import type { NodeId } from '../bundle/eid.js';
import { ProphetError } from '../common/errors.js';
import { type Certificate, parseCertificate } from './certificate.js';
import { sequence, TAG, write, writeInteger, writeOid, writeTime } from './der.js';
import { OID, SIGNATURE } from './oids.js';

export interface KeyedCertificate {
  certificate: Certificate;
  key: KeyObject;
}

/** Unix times. */
interface Validity {
  notBefore: number;
  notAfter: number;
}

/** What RFC 5280 section 4.1.2.5 gives to a certificate with no end. */
export const NO_EXPIRY = Date.UTC(9999, 11, 31, 23, 59, 59);
/** RFC 5280's ub-common-name. */
const MAX_NAME_LENGTH = 64;

const TRUE = write(TAG.boolean, Buffer.of(0xff));
const NULL = Buffer.of(0x05, 0);
/** A BIT STRING starts with the number of bits that its last byte leaves unused. */
const DIGITAL_SIGNATURE = write(TAG.bits, Buffer.of(7, 0x80));
const CERT_AND_CRL_SIGN = write(TAG.bits, Buffer.of(1, 0x06));

function extension(oid: string, value: Buffer, critical = false): Buffer {
  return sequence(writeOid(oid), ...(critical ? [TRUE] : []), write(TAG.octets, value));
}

/** Our own keys are P-256, which every TLS and QUIC stack has. A CA made elsewhere may have another kind. */
function schemeOf({ asymmetricKeyType: type }: KeyObject): [algorithm: Buffer, digest: string | null] {
  if (type === 'ec') return [sequence(writeOid(SIGNATURE.ecdsaSha256)), 'sha256'];
  if (type === 'rsa') return [sequence(writeOid(SIGNATURE.rsaSha256), NULL), 'sha256'];
  if (type === 'ed25519' || type === 'ed448') return [sequence(writeOid(SIGNATURE[type])), null];
  throw new ProphetError('UNAVAILABLE', `cannot sign with a key of type ${type}`);
}

/** A new key and its certificate, which is self-signed if there is no `issuer`. */
function certify(name: string, validity: Validity, extensions: Buffer[], issuer?: KeyedCertificate): KeyedCertificate {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'prime256v1' });
  const keyInfo = publicKey.export({ type: 'spki', format: 'der' });
  const keyId = createHash('sha256').update(keyInfo).digest().subarray(0, 20);
  const issuerKeyId = issuer ? issuer.certificate.keyId : keyId;
  const commonName = write(TAG.utf8, Buffer.from(name.slice(0, MAX_NAME_LENGTH)));
  const subject = sequence(write(TAG.set, sequence(writeOid(OID.commonName), commonName)));
  const signer = issuer?.key ?? privateKey;
  const [algorithm, digest] = schemeOf(signer);
  const identifiers = [extension(OID.subjectKeyId, write(TAG.octets, keyId))];
  if (issuerKeyId) identifiers.push(extension(OID.authorityKeyId, sequence(write(TAG.implicit0, issuerKeyId))));
  const signed = sequence(
    write(TAG.explicit0, writeInteger(2n)),
    writeInteger(BigInt(`0x1${randomBytes(16).toString('hex')}`)),
    algorithm,
    issuer?.certificate.subject ?? subject,
    sequence(writeTime(validity.notBefore), writeTime(Math.min(validity.notAfter, NO_EXPIRY))),
    subject,
    keyInfo,
    write(TAG.explicit3, sequence(...extensions, ...identifiers)),
  );
  const signature = write(TAG.bits, Buffer.of(0), sign(digest, signed, signer));
  return { certificate: parseCertificate(sequence(signed, algorithm, signature)), key: privateKey };
}

export function certifyAuthority(name: string, validity: Validity): KeyedCertificate {
  return certify(name, validity, [
    extension(OID.basicConstraints, sequence(TRUE), true),
    extension(OID.keyUsage, CERT_AND_CRL_SIGN, true),
  ]);
}

/** A certificate in the profile of RFC 9174 section 4.4.2. */
export function certifyNode(nodeId: NodeId, validity: Validity, issuer?: KeyedCertificate): KeyedCertificate {
  const eid = write(TAG.explicit0, write(TAG.ia5, Buffer.from(nodeId)));
  const extensions = [
    extension(OID.basicConstraints, sequence(), true),
    extension(OID.keyUsage, DIGITAL_SIGNATURE, true),
    extension(OID.extendedKeyUsage, sequence(...[OID.bundleSecurity, OID.serverAuth, OID.clientAuth].map(writeOid))),
    extension(OID.subjectAltName, sequence(write(TAG.explicit0, writeOid(OID.bundleEid), eid))),
  ];
  return certify(nodeId, validity, extensions, issuer);
}
