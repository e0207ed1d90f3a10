import { execFileSync, spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { certifiedNodeId } from '../../src/trust/load.js';
import { tempDir } from '../support/files.js';

function inNewFolder() {
  const cwd = tempDir();
  const main = join(process.env.TEST_DIST, 'cli/prophet.cjs');
  return { cwd, zone: (...args) => spawnSync(process.execPath, [main, 'zone', ...args], { cwd, encoding: 'utf8' }) };
}

it('makes a zone and a node with no options, and says what to do next', async () => {
  const { cwd, zone } = inNewFolder();
  expect(zone('init').stdout).toContain('prophet zone issue');
  expect(zone('issue', 'dtn://ferry').stdout).toContain('prophet run --zone zone-node-ferry');
  expect(await certifiedNodeId(join(cwd, 'zone-node-ferry'))).toBe('dtn://ferry/');
  expect(readdirSync(join(cwd, 'zone-node-ferry')).sort()).toEqual(['ca.pem', 'cert.pem', 'key.pem']);
  for (const key of ['zone-ca/ca-key.pem', 'zone-node-ferry/key.pem']) {
    expect(statSync(join(cwd, key)).mode & 0o777).toBe(0o600);
  }
});

it('never overwrites a key', () => {
  const { cwd, zone } = inNewFolder();
  for (const [args, key] of [
    [['init', '--ca', 'ca'], 'ca/ca-key.pem'],
    [['issue', 'ipn:7.0', '--ca', 'ca', '--out', 'seven'], 'seven/key.pem'],
  ]) {
    expect(JSON.parse(zone(...args, '--json').stdout).fingerprint).toMatch(/^[\da-f]{64}$/);
    const before = readFileSync(join(cwd, key));
    expect(zone(...args)).toMatchObject({ status: 1, stdout: '', stderr: expect.stringContaining(`${key} exists`) });
    expect(readFileSync(join(cwd, key))).toEqual(before);
  }
});

it.each([
  [['issue', 'dtn://a/'], 1, 'run "prophet zone init" first'],
  [['issue', 'dtn://a/app'], 2, 'is not a node id'],
  [['init', '--valid-for', 'soon'], 2, '--valid-for'],
])('explains %j and leaves nothing', (args, status, cause) => {
  const { cwd, zone } = inNewFolder();
  expect(zone(...args)).toMatchObject({ status, stderr: expect.stringContaining(cause) });
  expect(readdirSync(cwd)).toEqual([]);
});

it('loads no cryptography in an open zone until QUIC asks for a certificate', () => {
  const script = `
    const { loadTrust } = await import(process.env.TEST_DIST + '/trust/load.js');
    const loaded = () => ['crypto', 'tls'].filter((name) => process.moduleLoadList.includes('NativeModule ' + name));
    const before = loaded();
    const trust = await loadTrust({ dataDir: process.argv[2], nodeId: 'dtn://a/', barred: [] });
    trust.admit('dtn://b/');
    const idle = loaded();
    await trust.credentials();
    console.log(JSON.stringify([before, idle, loaded()]));`;
  const dir = tempDir();
  writeFileSync(join(dir, 'main.mjs'), script);
  const printed = execFileSync(process.execPath, [join(dir, 'main.mjs'), dir], { encoding: 'utf8' });
  expect(JSON.parse(printed)).toEqual([[], [], ['crypto']]);
});
