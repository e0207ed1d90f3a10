import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempDir } from '../support/files.js';
import { LOCAL } from '../support/node.js';

const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' });

/** The working tree as a repository of its own, with nothing built or installed. */
function freshRepository() {
  const dir = tempDir();
  const files = run('.', 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard').split('\0');
  for (const file of files.filter((name) => existsSync(name))) cpSync(file, join(dir, file));
  run(dir, 'git', 'init');
  run(dir, 'git', 'add', '.');
  run(dir, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.org', 'commit', '-m', 'Test');
  return dir;
}

function install(...args) {
  const dir = tempDir();
  writeFileSync(join(dir, 'package.json'), '{}');
  run(dir, 'npm', 'install', '--no-audit', ...args);
  return dir;
}

const STORY = /The city receives "Hello from the village!"/;

test('installed from a packed archive, even without optional dependencies, the demo runs and a node runs on TCPCL', {
  timeout: 600_000,
}, () => {
  const repository = freshRepository();
  run(repository, 'npm', 'ci', '--no-audit');
  run(repository, 'npm', 'pack');
  const dir = install(
    '--omit=optional',
    join(
      repository,
      readdirSync(repository).find((name) => name.endsWith('.tgz')),
    ),
  );
  expect(run(dir, 'node_modules/.bin/prophet', 'demo')).toMatch(STORY);
  expect(run(dir, 'node_modules/.bin/prophet', 'sim', '--messages', '10')).toMatch(/adaptive/);
  const script = `
    const { startNode } = await import('prophet-dtn');
    const node = await startNode({ dataDir: 'data', listen: '127.0.0.1', discovery: 'none', port: 0, tcpclPort: 0, quicclPort: 0 });
    await node.send(node.nodeId, Buffer.alloc(300000));
    console.log(JSON.stringify(node.status()));
    await node.stop();`;
  expect(JSON.parse(run(dir, process.execPath, '--input-type=module', '-e', script))).toMatchObject({
    ports: { tcpcl: expect.any(Number), quiccl: null },
    bundles: { count: 1 },
    warnings: expect.arrayContaining([expect.stringMatching(/quiccl is not available: .*not installed/)]),
  });
});

test('installed from a git URL, the demo runs and QUIC loads', { timeout: 600_000 }, () => {
  const dir = install(`git+file://${freshRepository()}`);
  expect(run(dir, 'node_modules/.bin/prophet', 'demo')).toMatch(STORY);
  expect(run(dir, 'node_modules/.bin/prophet', 'doctor', '--data-dir', 'data', ...LOCAL)).toMatch(
    /the QUIC library loads: the engine is quiche/,
  );
});

test.each([
  ['in a fresh clone', () => '.'],
  ['from a git URL', (repository) => `git+file://${repository}`],
])('installed globally %s, the demo runs', { timeout: 600_000 }, (_, what) => {
  const [repository, prefix] = [freshRepository(), tempDir()];
  run(repository, 'npm', 'install', '--global', '--prefix', prefix, '--no-audit', what(repository));
  expect(run(prefix, 'bin/prophet', 'demo')).toMatch(STORY);
});
