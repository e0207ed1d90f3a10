import { chmodSync, cpSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Client } from '../../src/control/client.js';
import { tempDir } from '../support/files.js';
import { LOCAL } from '../support/node.js';
import { makeNode } from '../support/nodes.js';

/** A node that is not yet started, with its data directory on a pretended card. */
function onCard() {
  const runtime = tempDir();
  const env = {
    NODE_OPTIONS: `--require ${resolve('test/support/fat-like.cjs')}`,
    RUNTIME_DIRECTORY: '',
    XDG_RUNTIME_DIR: runtime,
    TMPDIR: tempDir(),
    FAT_FOLDERS: '',
  };
  const node = makeNode('a', { env });
  env.FAT_FOLDERS = node.dir;
  mkdirSync(node.dir);
  chmodSync(node.dir, 0o777);
  const pointer = join(node.dir, 'control.path');
  const doctor = async () => {
    const { code, stdout } = await node.cli(['doctor', ...LOCAL, '--json'], { env });
    const findings = JSON.parse(stdout).filter(({ check }) => check === 'file system');
    return { code, findings: findings.map(({ result, detail }) => `${result}: ${detail}`) };
  };
  return { node, env, runtime, pointer, doctor, socket: () => readFileSync(pointer, 'utf8').trim() };
}

test('a node runs on a card, with its socket in a private folder, and leaves nothing behind', async () => {
  const { node, runtime, pointer, socket, doctor } = onCard();
  await node.start();
  await node.send(node.inbox, Buffer.alloc(200_000));
  expect((await node.cli(['recv', node.inbox, '--count', '1'])).bytes).toHaveLength(200_000);
  expect([dirname(dirname(socket())), statSync(dirname(socket())).mode & 0o777]).toEqual([runtime, 0o700]);
  expect(await doctor()).toEqual({
    code: 0,
    findings: [/^warning: the file system of .* private/, /^warning: the file system of .* socket/].map((text) =>
      expect.stringMatching(text),
    ),
  });
  expect(await node.stop()).toBe(0);
  expect([readdirSync(runtime), existsSync(pointer), existsSync(join(node.dir, 'control.sock'))]).toEqual([
    [],
    false,
    false,
  ]);
});

test("the service's runtime directory comes first, and the temporary folder last", async () => {
  const { node, env, runtime, socket } = onCard();
  const service = tempDir();
  env.RUNTIME_DIRECTORY = `${service}:${runtime}`;
  await node.start();
  expect(dirname(dirname(socket()))).toBe(service);
  env.RUNTIME_DIRECTORY = join(service, 'missing');
  env.FAT_FOLDERS += `:${runtime}`;
  await node.restart();
  expect([dirname(dirname(socket())), readdirSync(runtime)]).toEqual([env.TMPDIR, []]);
});

test('after a crash no node is found, and the next run clears up and is found by the same client', async () => {
  const { node, runtime } = onCard();
  const client = new Client(node.dir);
  onTestFinished(() => client.close());
  await node.start();
  await client.json('GET /v1/status');
  await node.stop('SIGKILL');
  expect((await node.cli(['status'])).stderr).toMatch(/no node is running/);
  await expect(client.json('GET /v1/status')).rejects.toThrow(/no node is running/);
  await node.start();
  expect([(await client.json('GET /v1/status')).nodeId, readdirSync(runtime).length]).toEqual([node.id, 1]);
});

test('a copy of the pointer neither leads to the first node nor harms it', async () => {
  const [original, copy] = [onCard(), onCard()];
  await original.node.start();
  cpSync(original.pointer, copy.pointer);
  await expect(copy.node.status()).rejects.toThrow(/no node is running/);
  await copy.node.start();
  await copy.node.stop();
  expect((await original.node.status()).nodeId).toBe(original.node.id);
});

test('clearing up deletes nothing that the node did not make', async () => {
  const { node, pointer, socket } = onCard();
  await node.start();
  await node.stop('SIGKILL');
  const others = [join(dirname(socket()), 'notes'), join(tempDir(), 'control.sock')];
  for (const path of others) writeFileSync(path, 'kept');
  await node.start();
  await node.stop();
  writeFileSync(pointer, others[1]);
  await node.start();
  expect(others.map((path) => readFileSync(path, 'utf8'))).toEqual(['kept', 'kept']);
});

test('with no place for a socket, the node and doctor both name the file system', async () => {
  const { node, env, runtime, doctor } = onCard();
  env.FAT_FOLDERS += `:${runtime}:${env.TMPDIR}`;
  const blame = `the file system of ${node.dir}.* cannot hold the control socket.*nor can ${runtime}`;
  const { code, stderr } = await node.cli(['run', ...LOCAL], { env });
  expect([code, stderr]).toEqual([1, expect.stringMatching(blame)]);
  expect(await doctor()).toEqual({ code: 1, findings: [expect.any(String), expect.stringMatching(`fault: ${blame}`)] });
});
