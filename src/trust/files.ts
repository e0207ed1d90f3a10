import { createPrivateKey, type KeyObject } from 'node:crypto';
import { readFile, stat } from 'node:fs/promises';
import { codeOf, messageOf, ProphetError } from '../common/errors.js';
import { decodeTextFile } from '../common/text.js';
import { type Certificate, parsePem } from './certificate.js';

export const FILES = { ca: 'ca.pem', cert: 'cert.pem', key: 'key.pem', caKey: 'ca-key.pem' } as const;

/** `remedy` says where a missing file comes from. */
async function readText(file: string, remedy: string): Promise<string> {
  try {
    return decodeTextFile(await readFile(file));
  } catch (error) {
    if (codeOf(error) === 'ENOENT') throw new ProphetError('NOT_FOUND', `${file} is missing: ${remedy}`);
    throw new ProphetError('UNAVAILABLE', `cannot read ${file}: ${messageOf(error)}`);
  }
}

export async function readCertificates(file: string, remedy: string): Promise<[Certificate, ...Certificate[]]> {
  const text = await readText(file, remedy);
  try {
    const [first, ...rest] = parsePem(text);
    if (first) return [first, ...rest];
  } catch (error) {
    throw new ProphetError('MALFORMED', `${file} holds a damaged certificate: ${messageOf(error)}`);
  }
  throw new ProphetError('MALFORMED', `${file} holds no certificate in PEM form`);
}

/** Reads the private key of `owner`, which came from `ownerFile`. */
export async function readKey(file: string, remedy: string, owner: Certificate, ownerFile: string): Promise<KeyObject> {
  const text = await readText(file, remedy);
  if (process.platform !== 'win32' && (await stat(file)).mode & 0o077) {
    throw new ProphetError('UNTRUSTED', `${file} is open to other users; run: chmod 600 ${file}`);
  }
  let key: KeyObject;
  try {
    // With no passphrase at all, OpenSSL may ask for one on the terminal.
    key = createPrivateKey({ key: text, passphrase: '' });
  } catch {
    const fault = text.includes('ENCRYPTED') ? 'is protected by a passphrase' : 'holds no private key in PEM form';
    throw new ProphetError('MALFORMED', `${file} ${fault}`);
  }
  if (!owner.x509.checkPrivateKey(key)) throw new ProphetError('UNTRUSTED', `${file} is not the key of ${ownerFile}`);
  return key;
}

export function keyPem(key: KeyObject): string {
  return key.export({ type: 'pkcs8', format: 'pem' }).toString();
}

export function certificatesPem(certificates: readonly Certificate[]): string {
  return certificates.map(({ x509 }) => x509.toString()).join('');
}
