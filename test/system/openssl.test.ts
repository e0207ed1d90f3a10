import { execFileSync, spawn } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { systemClock } from '../../src/common/clock.js';
import { DAY } from '../../src/common/units.js';
import { initZone, issueCredentials } from '../../src/trust/authority.js';
import { tempDir } from '../support/files.js';
import { trustFrom } from '../support/zone.js';

const [, RECIPE] = /### With openssl\s+```sh\n(.*?)```/s.exec(readFileSync('docs/security.md', 'utf8'));
const EC = '-newkey ec -pkeyopt ec_paramgen_curve:P-256';
const shell = (cwd, script) => execFileSync('sh', ['-ec', script], { cwd, encoding: 'utf8', stdio: 'pipe' });

/** Runs a recipe, and has its CA certify a second node by our own means. */
async function zoneBy(recipe) {
  const dir = tempDir();
  shell(dir, recipe);
  await issueCredentials(join(dir, 'zone-ca'), 'dtn://base/', join(dir, 'base'), DAY, systemClock);
  return { dir, base: await trustFrom(join(dir, 'base')) };
}

/** Resolves to the node ids that `trust` finds when `openssl s_client`, which checks us too, calls as the ferry. */
async function callFromOpenssl(dir, trust, extra = '') {
  const listener = createServer().listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const flags = `-cert cert.pem -key key.pem -CAfile ca.pem -verify_return_error -quiet ${extra}`.trim().split(' ');
  const target = `127.0.0.1:${listener.address().port}`;
  const client = spawn('openssl', ['s_client', '-connect', target, ...flags], { cwd: join(dir, 'ferry') });
  onTestFinished(() => void client.kill());
  const [plain] = await once(listener, 'connection');
  listener.close();
  const { socket, identity } = await trust.secure(plain, 'server');
  socket.end('welcome');
  expect(String(await once(client.stdout, 'data'))).toBe('welcome');
  return identity.nodeIds;
}

it.each([EC, EC.replace('256', '384'), EC.replace('256', '521'), '-newkey rsa:2048', '-newkey ed25519'])(
  'works with the recipe in the manual, using %s',
  async (keys) => {
    const { dir, base } = await zoneBy(RECIPE.replaceAll(EC, keys));
    expect((await trustFrom(join(dir, 'ferry'))).closed).toBe(true);
    expect(await callFromOpenssl(dir, base)).toEqual(['dtn://ferry/']);
  },
);

it('follows an intermediate CA that the peer sends, and can bar it', async () => {
  const { dir, base } = await zoneBy(RECIPE);
  writeFileSync(join(dir, 'middle.ext'), 'basicConstraints=critical,CA:true,pathlen:0\n');
  shell(
    dir,
    `openssl req -new ${EC} -nodes -subj /CN=middle -keyout middle.key -out middle.csr
     openssl x509 -req -in middle.csr -extfile middle.ext -CA zone-ca/ca.pem -CAkey zone-ca/ca-key.pem -out middle.pem
     openssl x509 -req -in ferry.csr -extfile ferry.ext -CA middle.pem -CAkey middle.key -out ferry/cert.pem
     cat middle.pem >> ferry/cert.pem`,
  );
  const { cert } = await (await trustFrom(join(dir, 'ferry'))).credentials();
  expect(cert.match(/BEGIN/g)).toHaveLength(2);
  expect(await callFromOpenssl(dir, base, '-cert_chain ../middle.pem')).toEqual(['dtn://ferry/']);
  const barred = [new X509Certificate(readFileSync(join(dir, 'middle.pem'))).fingerprint256];
  const wary = await trustFrom(join(dir, 'base'), { barred });
  await expect(callFromOpenssl(dir, wary, '-cert_chain ../middle.pem')).rejects.toThrow('CN=middle is barred');
});

it('names a key that has a passphrase, and a certificate with no node id', async () => {
  const { dir } = await zoneBy(RECIPE);
  cpSync(join(dir, 'ferry'), join(dir, 'locked'), { recursive: true });
  shell(dir, 'openssl pkey -in ferry/key.pem -aes256 -passout pass:secret -out locked/key.pem');
  await expect(trustFrom(join(dir, 'locked'))).rejects.toThrow('is protected by a passphrase');
  shell(dir, 'openssl x509 -req -in ferry.csr -CA zone-ca/ca.pem -CAkey zone-ca/ca-key.pem -out ferry/cert.pem');
  // openssl makes version 1 here before 3.2, and version 3 from then on.
  await expect(trustFrom(join(dir, 'ferry'))).rejects.toThrow(/is of version 1, not 3|holds no node id/);
});

it('issues certificates that pass the strict checks of openssl', async () => {
  const dir = tempDir();
  initZone(dir, 20_000 * DAY, systemClock);
  await issueCredentials(dir, 'ipn:7.0', join(dir, 'node'), 15_000 * DAY, systemClock);
  for (const purpose of ['sslclient', 'sslserver']) {
    expect(shell(dir, `openssl verify -x509_strict -purpose ${purpose} -CAfile ca.pem node/cert.pem`)).toContain('OK');
  }
  expect(shell(dir, 'openssl asn1parse -in node/cert.pem')).toContain('06082B0601050507080BA009160769706E3A372E30');
});
