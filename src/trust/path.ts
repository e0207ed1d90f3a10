import { type Certificate, nameOf } from './certificate.js';
import { CURVE_ORDERS } from './fingerprint.js';
import { OID } from './oids.js';
import { untrusted } from './refusal.js';

/** The least that BCP 195 allows. */
const MIN_RSA_BITS = 2048;

/** From a node's certificate up to a CA of the zone. */
export type Path = [leaf: Certificate, ...issuers: Certificate[]];

function hasStrongKey({ publicKey }: Certificate): boolean {
  const { modulusLength = 0, namedCurve = '' } = publicKey.asymmetricKeyDetails ?? {};
  const type = publicKey.asymmetricKeyType ?? '';
  if (type.startsWith('rsa')) return modulusLength >= MIN_RSA_BITS;
  return type === 'ec' ? CURVE_ORDERS.has(namedCurve) : type.startsWith('ed');
}

/** `checkIssued` compares names and key identifiers, and requires keyCertSign where the issuer has a key usage. */
function isIssuedBy(certificate: Certificate, issuer: Certificate): boolean {
  return certificate.x509.checkIssued(issuer.x509) && certificate.x509.verify(issuer.publicKey);
}

/** The profile of RFC 9174 section 4.4.2, with the policy of section 4.4.5. */
function leafFault(leaf: Certificate): string | undefined {
  if (leaf.version !== 3) return `is of version ${leaf.version}, not 3`;
  if (!leaf.signs) return 'has a key usage without digitalSignature';
  if (leaf.purposes?.includes(OID.bundleSecurity) === false) {
    return `has an extended key usage without id-kp-bundleSecurity (${OID.bundleSecurity})`;
  }
  return leaf.nodeIds.length === 0 ? `holds no node id (a subjectAltName otherName ${OID.bundleEid})` : undefined;
}

function issuerFault(issuer: Certificate, below: Certificate[]): string | undefined {
  if (!issuer.ca) return 'is not a CA, but has signed another';
  const depth = below.filter(({ selfIssued }) => !selfIssued).length;
  return depth > issuer.pathLength ? `allows ${issuer.pathLength} CAs below it, not ${depth}` : undefined;
}

function commonFault(certificate: Certificate, anchor: boolean): string | undefined {
  const [unsupported] = certificate.unsupported;
  if (unsupported) return `has a critical extension that is not supported (${unsupported.slice(0, 60)})`;
  if (!hasStrongKey(certificate)) return 'has a weak or unsupported key';
  return anchor || certificate.strongSignature ? undefined : 'is signed with a weak or unsupported algorithm';
}

/**
 * Path validation (RFC 5280 section 6.1), all but the dates. Intermediates may come in any order.
 * Of several CAs that fit, as when one has been renewed with its old key, the one that lasts longest is taken.
 */
export function validatePath([leaf, ...others]: readonly Certificate[], anchors: readonly Certificate[]): Path {
  if (!leaf) throw untrusted('the peer gave no certificate');
  const longestFirst = (a: Certificate, b: Certificate): number => b.notAfter - a.notAfter;
  const candidates = [...anchors.toSorted(longestFirst), ...others.toSorted(longestFirst)];
  const path: Path = [leaf];
  for (let top = leaf; !anchors.includes(top) || path.length === 1; ) {
    const issuer = candidates.find((candidate) => !path.includes(candidate) && isIssuedBy(top, candidate));
    if (!issuer) throw untrusted(`${nameOf(leaf)} was not issued by the CA of this zone`);
    path.push(issuer);
    top = issuer;
  }
  for (const [i, certificate] of path.entries()) {
    const fault =
      (i === 0 ? leafFault(certificate) : issuerFault(certificate, path.slice(1, i))) ??
      commonFault(certificate, i === path.length - 1);
    if (fault) throw untrusted(`${nameOf(certificate)} ${fault}`);
  }
  return path;
}
