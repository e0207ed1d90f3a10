import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { readFile, writeFile } from 'node:fs/promises';
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { codeOf, ProphetError } from '../common/errors.js';

const SHORTEST_TOKEN = 16;

export function newToken(): string {
  return randomBytes(24).toString('base64url');
}

/** The token in a file, which is made, for its owner alone, if there is none. */
export async function tokenIn(path: string): Promise<string> {
  await writeFile(path, `${newToken()}\n`, { mode: 0o600, flag: 'wx' }).catch((error) => {
    if (codeOf(error) !== 'EEXIST') throw error;
  });
  const token = (await readFile(path, 'utf8')).trim();
  if (token.length < SHORTEST_TOKEN)
    throw new ProphetError('USAGE', `the token in ${path} must have at least ${SHORTEST_TOKEN} characters`);
  return token;
}

/**
 * Keeps web pages from using a browser to reach this server. A name that an attacker controls can be made to resolve
 * here, so Host must be an address, `localhost` or the configured name; and Origin, if sent, must be this server.
 */
export function checkHostAndOrigin({ headers }: IncomingMessage, ownHost: string): void {
  const { host = '', origin } = headers;
  const name = host
    .replace(/:\d+$/, '')
    .replace(/^\[(.*)\]$/, '$1')
    .toLowerCase();
  if (!isIP(name) && name !== 'localhost' && name !== ownHost.toLowerCase()) {
    throw new ProphetError('UNTRUSTED', `the Host "${host.slice(0, 80)}" is not this server`);
  }
  if (origin !== undefined && origin !== `http://${host}`) {
    throw new ProphetError('UNTRUSTED', `the Origin "${origin.slice(0, 80)}" is not this server`);
  }
}

export function checkToken({ headers }: IncomingMessage, token: string): void {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  if (!timingSafeEqual(digest(headers.authorization?.replace(/^bearer +/i, '') ?? ''), digest(token))) {
    throw new ProphetError('UNTRUSTED', 'the token is missing or wrong: send "Authorization: Bearer TOKEN"');
  }
}
