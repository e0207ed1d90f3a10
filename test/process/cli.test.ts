import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../../src/contracts/case.js';
import { tempDir } from '../support/files.js';
import { CLI, LOCAL, NodeProcess, prophet } from '../support/node.js';
import { makeNode, startNode } from '../support/nodes.js';

test.each([
  [['run', '--stor-limit', '1'], /--stor-limit.*\n.*--store-limit/],
  [['run', '--node-id', 'a'], /--node-id: "a" is not a node id/],
  [['run', '--strategy', 'best'], /--strategy: "best" is not one of grtr/],
  [['run', '--peer', 'a:b'], /--peer: "a:b" is not an address/],
  [['run', '--store-limit', 'lots'], /--store-limit: "lots" is not a size/],
  [['run', '--config', 'missing.toml'], /missing.toml: no such file/],
  [['send', 'http://x'], /"http:\/\/x" is not an endpoint id/],
  [['recv', 'dtn://a/x', '--timeout', 'soon'], /--timeout.*"soon" is not a duration/],
  [['tabel'], /unknown command 'tabel'/],
])('%j is wrong usage, and is named', async (args, message) => {
  const env = { PROPHET_DATA_DIR: tempDir(), PROPHET_DISCOVERY: 'none', PROPHET_LISTEN: '127.0.0.1' };
  expect(await prophet(args, { env })).toMatchObject({ code: 2, stdout: '', stderr: expect.stringMatching(message) });
});

test('a node makes an id, keeps it, and is found through the default data directory', async () => {
  const env = { XDG_STATE_HOME: tempDir() };
  const ids = [];
  for (let run = 0; run < 2; run++) {
    const child = spawn(process.execPath, [CLI, 'run', ...LOCAL], { env: { ...process.env, ...env }, stdio: 'ignore' });
    onTestFinished(() => child.kill('SIGKILL'));
    await eventually('the node answers', async () => (await prophet(['status'], { env })).code === 0);
    ids.push(JSON.parse((await prophet(['status', '--json'], { env })).stdout).nodeId);
    child.kill();
    expect(await once(child, 'exit')).toEqual([0, null]);
  }
  expect(ids).toEqual([expect.stringMatching(/^dtn:\/\/node-\w+\/$/), ids[0]]);
  expect(await prophet(['status'], { env })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/no node is running/),
  });
});

test('status has the documented fields, and says that the zone is open', async () => {
  const a = await startNode('a');
  const ports = { prophet: expect.any(Number), tcpcl: expect.any(Number), quiccl: expect.any(Number) };
  expect(await a.json('status')).toMatchObject({ nodeId: a.id, ports, neighbors: [], bundles: { count: 0, bytes: 0 } });
  expect((await a.cli(['status'])).stdout).toMatch(/peers are not authenticated/);
  await a.logs(/peers are not authenticated/);
  expect([a.dir, join(a.dir, 'control.sock')].map((path) => statSync(path).mode & 0o077)).toEqual([0, 0]);
});

test('a second node on the directory, or on the port, exits and names the cause', async () => {
  const a = await startNode('a');
  expect(await a.cli(['run', ...LOCAL])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/another node|in use/i),
  });
  for (const [flag, port] of [
    ['--port', a.ports.prophet],
    ['--tcpcl-port', a.ports.tcpcl],
    ['--quiccl-port', a.ports.quiccl],
  ]) {
    const second = await prophet(['run', '--data-dir', tempDir(), ...LOCAL, flag, `${port}`]);
    expect(second).toMatchObject({ code: 1, stderr: expect.stringMatching(`${port}.*in use`) });
  }
  expect((await a.status()).nodeId).toBe(a.id);
});

test('a directory that holds arrived bundles is not run under another id', async () => {
  const a = await startNode('a');
  await a.send(a.inbox, 'mine');
  await a.stop();
  expect(await a.cli(['run', ...LOCAL, '--node-id', 'dtn://b/'])).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/holds bundles for dtn:\/\/a\//),
  });
  expect(await (await a.start()).drain()).toEqual(['mine']);
});

test('send reads standard input, and recv writes each payload once, even under a very long path', async () => {
  const dir = join(tempDir(), 'x'.repeat(150));
  mkdirSync(dir);
  const a = new NodeProcess('a', dir);
  onTestFinished(() => a.stop('SIGKILL'));
  await a.start();
  const payloads = [randomBytes(200_000), Buffer.alloc(0), Buffer.from('short')];
  for (const input of payloads) expect((await a.cli(['send', a.inbox], { input })).code).toBe(0);
  const { code, bytes } = await a.cli(['recv', a.inbox, '--count', '3']);
  expect([code, bytes.equals(Buffer.concat(payloads))]).toEqual([0, true]);
  expect(await a.cli(['recv', a.inbox, '--timeout', '100ms'])).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/timed out/),
  });
});

test('send and recv name what is wrong, and the node keeps nothing of a refused payload', async () => {
  const a = await startNode('a', '--store-limit', '1MB');
  const file = join(tempDir(), 'large');
  writeFileSync(file, Buffer.alloc(20e6));
  const failures = [
    [await a.cli(['send', 'dtn://b/x', file]), 1, /limit/],
    [await a.cli(['send', 'dtn://b/x'], { input: Buffer.alloc(20e6) }), 1, /limit/],
    [await a.cli(['send', 'dtn://b/x', `${file}.not`]), 1, /large.not: no such file/],
    [await a.cli(['recv', 'dtn://b/x']), 2, /not an endpoint of this node/],
  ];
  for (const [result, code, reason] of failures)
    expect(result).toMatchObject({ code, stderr: expect.stringMatching(reason) });
  expect(await a.count()).toBe(0);
});

test('a bundle stays if recv is interrupted before it has the payload', async () => {
  const a = await startNode('a');
  const payload = randomBytes(8e6);
  await a.send(a.inbox, payload);
  const recv = spawn(process.execPath, [CLI, 'recv', a.inbox, '--data-dir', a.dir]);
  await once(recv.stdout, 'readable');
  recv.kill('SIGKILL');
  expect((await a.receive()).equals(payload)).toBe(true);
});

test('a bundle expires, and why says so', async () => {
  const a = await startNode('a');
  const { id } = JSON.parse(
    (await a.cli(['send', 'dtn://b/x', '--lifetime', '300ms', '--json'], { input: 'x' })).stdout,
  );
  await a.holds(0);
  expect((await a.json('why', id)).bundles).toMatchObject([{ fate: { reason: 'expired' } }]);
});

test('config shows each value and its source: flags, then variables, then the file', async () => {
  const file = join(tempDir(), 'prophet.toml');
  writeFileSync(file, 'port = 1\nbeta = 0.1\ndelta = 0.02\n');
  const { stdout } = await prophet(['config', '--config', file, '--port', '3', '--json'], {
    env: { PROPHET_PORT: '2', PROPHET_BETA: '0.2' },
  });
  expect(JSON.parse(stdout).filter(({ key }) => ['port', 'beta', 'delta', 'cla'].includes(key))).toEqual([
    { key: 'port', value: '3', from: '--port' },
    { key: 'cla', value: 'tcpcl,quiccl', from: 'default' },
    { key: 'beta', value: '0.2', from: 'PROPHET_BETA' },
    { key: 'delta', value: '0.02', from: `delta in ${file}` },
  ]);
});

test('JSON logs have a level, and levels below the chosen one are left out', async () => {
  const a = await makeNode('a').start('--log-format', 'json', '--log-level', 'warn');
  await a.stop();
  expect(
    a.log
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
  ).toMatchObject([{ level: 'warn', message: expect.stringMatching(/open/) }]);
});

test('doctor passes a sound setup, and says what to do about each fault', async () => {
  const a = await startNode('a');
  expect((await a.cli(['doctor', ...LOCAL])).code).toBe(0);
  const file = join(tempDir(), 'file');
  writeFileSync(file, '');
  const broken = ['--port', `${a.ports.prophet}`, '--zone', tempDir(), '--data-dir', join(file, 'data')];
  const { code, stdout } = await prophet(['doctor', ...LOCAL, ...broken, '--json']);
  const faults = JSON.parse(stdout).filter(({ result }) => result === 'fault');
  expect([code, [...new Set(faults.map(({ check }) => check))]]).toEqual([1, ['ports', 'disk', 'certificates']]);
  for (const { advice } of faults) expect(advice).toMatch(/--|prophet/);
});

test('every command has examples in its help', async () => {
  const names = [...(await prophet(['--help'])).stdout.matchAll(/^ {2}(?!help)([a-z-]+) /gm)].map(([, name]) => name);
  expect(names.length).toBeGreaterThan(15);
  for (const name of names)
    expect((await prophet([name, '--help'])).stdout).toMatch(new RegExp(`Examples:[\\s\\S]*prophet ${name}`));
});
