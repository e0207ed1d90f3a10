import { type KeyObject, X509Certificate } from 'node:crypto';
import { canonicalEid, type NodeId, nodeIdOf } from '../bundle/eid.js';
import { asBuffer } from '../common/bytes.js';
import { ProphetError } from '../common/errors.js';
import { bodyOf, childrenOf, type Element, readElement, readInteger, readOid, readTime, TAG } from './der.js';
import { OID, SHA2, SIGNATURE } from './oids.js';

/** The fields that `X509Certificate` does not show, beside it. It does the cryptography. */
export interface Certificate {
  der: Buffer;
  x509: X509Certificate;
  publicKey: KeyObject;
  version: number;
  /** The encoded name. */
  subject: Buffer;
  selfIssued: boolean;
  notBefore: number;
  notAfter: number;
  strongSignature: boolean;
  ca: boolean;
  /** How many CAs may follow this one. */
  pathLength: number;
  /** Whether the key may sign in a TLS handshake. */
  signs: boolean;
  /** The extended key usages, if it is limited to some. */
  purposes: string[] | undefined;
  nodeIds: NodeId[];
  keyId: Buffer | undefined;
  /** Extensions that would have to be obeyed, and that we do not implement. */
  unsupported: string[];
}

/** Any certificate policy is acceptable here, so that extension asks nothing of us. */
const UNDERSTOOD: string[] = [
  OID.keyUsage,
  OID.subjectAltName,
  OID.basicConstraints,
  OID.extendedKeyUsage,
  OID.certificatePolicies,
];
/** These narrow what a CA may issue. To pass over them would widen it, even where they are not marked critical. */
const CONSTRAINTS: string[] = [OID.nameConstraints, OID.policyConstraints];
const DIGITAL_SIGNATURE = 0x80;

function readExtensions(wrapper: Element | undefined): { values: Map<string, Buffer>; unsupported: string[] } {
  const values = new Map<string, Buffer>();
  const unsupported: string[] = [];
  for (const extension of wrapper ? childrenOf(readElement(wrapper.body)) : []) {
    const fields = childrenOf(extension);
    const oid = readOid(fields[0]);
    if (values.has(oid)) throw new ProphetError('MALFORMED', `it has the extension ${oid} twice`);
    values.set(oid, bodyOf(fields.at(-1), TAG.octets));
    if (isTrue(fields[1]) ? !UNDERSTOOD.includes(oid) : CONSTRAINTS.includes(oid)) unsupported.push(oid);
  }
  return { values, unsupported };
}

function isTrue(element: Element | undefined): boolean {
  return element?.tag === TAG.boolean && element.body[0] !== 0;
}

/** RFC 9174 section 4.4.1: a BundleEID that is not a node id is ignored. */
function nodeIdsIn(names: Element[]): NodeId[] {
  return names.flatMap((name) => {
    if (name.tag !== TAG.explicit0) return [];
    const [type, value] = childrenOf(name, TAG.explicit0);
    if (readOid(type) !== OID.bundleEid) return [];
    const { tag, body } = readElement(bodyOf(value, TAG.explicit0));
    const text = body.toString('latin1');
    const nodeId = nodeIdOf(text);
    return tag === TAG.ia5 && nodeId && nodeId === canonicalEid(text) ? [nodeId] : [];
  });
}

function isStrong(algorithm: Element | undefined): boolean {
  const [id, parameters] = childrenOf(algorithm);
  if (readOid(id) !== OID.rsaPss) return Object.values<string>(SIGNATURE).includes(readOid(id));
  // The digest is SHA-1 unless the first parameter names another.
  const [digest] = childrenOf(parameters);
  return digest?.tag === TAG.explicit0 && SHA2.includes(readOid(childrenOf(readElement(digest.body))[0]));
}

/** Throws if the bytes are not one certificate. */
export function parseCertificate(bytes: Uint8Array): Certificate {
  const der = asBuffer(bytes);
  const [signed, algorithm] = childrenOf(readElement(der));
  const fields = childrenOf(signed);
  const version = fields[0]?.tag === TAG.explicit0 ? readInteger(childrenOf(fields.shift(), TAG.explicit0)[0]) : 0n;
  const [, , issuer, validity, subject, , ...optional] = fields;
  const [notBefore, notAfter] = childrenOf(validity);
  const { values, unsupported } = readExtensions(optional.find(({ tag }) => tag === TAG.explicit3));
  const extension = (oid: string): Element | undefined => {
    const value = values.get(oid);
    return value && readElement(value);
  };
  const list = (oid: string): Element[] | undefined => (values.has(oid) ? childrenOf(extension(oid)) : undefined);
  const [ca, pathLength] = list(OID.basicConstraints) ?? [];
  const usage = extension(OID.keyUsage);
  const x509 = new X509Certificate(der);
  // X509Certificate also takes PEM, and would find one that is hidden inside a field.
  if (!x509.raw.equals(der)) throw new ProphetError('MALFORMED', 'it is not in DER form');
  return {
    der,
    x509,
    publicKey: x509.publicKey,
    version: Number(version) + 1,
    subject: subject?.raw as Buffer,
    selfIssued: bodyOf(issuer, TAG.sequence).equals(bodyOf(subject, TAG.sequence)),
    notBefore: readTime(notBefore),
    notAfter: readTime(notAfter),
    strongSignature: isStrong(algorithm),
    ca: isTrue(ca),
    pathLength: pathLength ? Number(readInteger(pathLength)) : Number.POSITIVE_INFINITY,
    signs: !usage || ((bodyOf(usage, TAG.bits)[1] ?? 0) & DIGITAL_SIGNATURE) !== 0,
    purposes: list(OID.extendedKeyUsage)?.map(readOid),
    nodeIds: nodeIdsIn(list(OID.subjectAltName) ?? []),
    keyId: extension(OID.subjectKeyId)?.body,
    unsupported,
  };
}

/** Every certificate in a PEM text, in order. */
export function parsePem(text: string): Certificate[] {
  const blocks = text.matchAll(/-----BEGIN CERTIFICATE-----([^-]*)-----END CERTIFICATE-----/g);
  return [...blocks].map(([, base64]) => parseCertificate(Buffer.from(base64 ?? '', 'base64')));
}

/** How messages name a certificate. */
export function nameOf({ nodeIds, x509 }: Certificate): string {
  const name = nodeIds[0] ?? x509.subject?.replaceAll('\n', ', ');
  return name ? `the certificate of ${name.slice(0, 100)}` : 'the certificate';
}
