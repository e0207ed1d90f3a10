import { constants, createPrivateKey, type KeyObject, sign, verify, X509Certificate } from 'node:crypto';
import { ProphetError } from '../../../common/errors.js';
import type { TlsCredentials } from '../../../trust/types.js';
import { logKeys } from '../key-log.js';

/** The signature schemes of TLS 1.3 (RFC 8446 section 4.2.3), each with its kind of key and its digest. */
const SCHEMES = new Map<number, [key: string, digest: string | null]>([
  [0x0403, ['prime256v1', 'sha256']],
  [0x0503, ['secp384r1', 'sha384']],
  [0x0603, ['secp521r1', 'sha512']],
  [0x0807, ['ed25519', null]],
  [0x0804, ['rsa', 'sha256']],
  [0x0805, ['rsa', 'sha384']],
  [0x0806, ['rsa', 'sha512']],
]);

const kindOf = (key: KeyObject) => key.asymmetricKeyDetails?.namedCurve ?? key.asymmetricKeyType;

function padded(key: KeyObject) {
  if (kindOf(key) !== 'rsa') return key;
  return { key, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST };
}

interface Own {
  key: KeyObject;
  scheme: number;
  chain: Buffer[];
}

const parsed = new WeakMap<TlsCredentials, Own>();

function ownFrom(credentials: TlsCredentials): Own {
  const known = parsed.get(credentials);
  if (known) return known;
  const key = createPrivateKey(credentials.key);
  const [scheme] = [...SCHEMES].find(([, [kind]]) => kind === kindOf(key)) ?? [];
  if (!scheme) throw new ProphetError('UNAVAILABLE', `QUIC cannot sign with a key of type ${kindOf(key)}`);
  const bodies = credentials.cert.matchAll(/-----BEGIN CERTIFICATE-----([^-]+)/g);
  const own = { key, scheme, chain: [...bodies].map(([, body = '']) => Buffer.from(body, 'base64')) };
  parsed.set(credentials, own);
  return own;
}

/** The part of one TLS handshake that the module leaves to Node: keys, signatures and the key log. */
export class Handshake {
  readonly own: Own | undefined;
  readonly peerChain: Buffer[] = [];

  constructor(
    credentials: TlsCredentials | undefined,
    private readonly keyLogFile: string | undefined,
  ) {
    this.own = credentials && ownFrom(credentials);
  }

  /** Empty if it cannot be made. */
  sign(message: Buffer): Buffer {
    const { own } = this;
    try {
      if (own) return sign(SCHEMES.get(own.scheme)?.[1], message, padded(own.key));
    } catch {
      // An RSA key can be too short for its padding. The handshake fails, and the module lives on.
    }
    return Buffer.alloc(0);
  }

  verify(scheme: number, message: Buffer, signature: Buffer): boolean {
    const [[kind, digest] = [], [leaf]] = [SCHEMES.get(scheme), this.peerChain];
    if (!kind || !leaf) return false;
    try {
      const certificate = new X509Certificate(leaf);
      // Node also reads PEM, and would take a certificate in that form from inside the one that is later judged.
      if (!certificate.raw.equals(leaf)) return false;
      const key = certificate.publicKey;
      return kindOf(key) === kind && verify(digest, message, padded(key), signature);
    } catch {
      return false;
    }
  }

  log(line: Buffer): void {
    if (this.keyLogFile) logKeys(this.keyLogFile, line);
  }
}
