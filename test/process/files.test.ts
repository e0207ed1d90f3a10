import { appendFileSync, existsSync, readdirSync, statSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { background } from '../support/commands.js';
import { readTree, tempDir, writeTree } from '../support/files.js';
import { makeNode, startNode } from '../support/nodes.js';

const TO = 'dtn://base/files';
const WATCH = ['--watch', '--settle', '300ms'];

test('folders and files arrive under their names, and without --names as before', async () => {
  const node = await startNode('base');
  const [dir, out] = [
    writeTree(tempDir(), { 'card/a/é.jpg': '1', 'card/empty': '', 'card/none/': '', log: '2' }),
    tempDir(),
  ];
  symlinkSync('../log', join(dir, 'card/link'));
  utimesSync(join(dir, 'log'), 1000, 1000);
  const sent = await node.cli(['send', TO, join(dir, 'card'), join(dir, 'log'), '--wait']);
  expect(sent).toMatchObject({ code: 0, stderr: expect.stringMatching(/link is left out/) });
  const { stdout } = await node.cli(['recv', TO, '--out', out, '--names', '--count', '4', '--json']);
  expect(readTree(out)).toEqual({ 'base/card/a/é.jpg': '1', 'base/card/empty': '', 'base/log': '2' });
  expect([existsSync(join(out, 'base/card/none')), statSync(join(out, 'base/log')).mtimeMs]).toEqual([true, 1e6]);
  const last = JSON.parse(stdout.trim().split('\n').at(-1));
  expect(last).toMatchObject({ source: node.id, name: 'log', file: join(out, 'base/log') });
  expect(Math.abs(Date.parse(last.created) - Date.now())).toBeLessThan(600_000);

  await node.cli(['send', TO, join(dir, 'log')]);
  await node.cli(['send', TO, join(dir, 'log'), '--no-name']);
  const take = () => node.json('recv', TO, '--out', out, '--count', '1');
  const file = expect.stringMatching(/\/base-\d+-\d+\.\w{12}$/);
  expect([await take(), await take()]).toMatchObject([
    { name: 'log', file },
    { name: null, file },
  ]);
});

test('a watcher waits for a file to stop growing, and over restarts sends each version once', async () => {
  const node = await startNode('camera');
  const card = writeTree(tempDir(), { old: 'old' });
  const sizes = async () => (await node.api('GET /v1/bundles')).map(({ payloadLength }) => payloadLength).sort();
  const first = background(node, ['send', TO, card, '--watch', '--settle', '2s']);
  await node.holds(1);
  for (let i = 0; i < 9; i++) {
    appendFileSync(join(card, 'growing'), 'x');
    await sleep(300);
  }
  await node.holds(2);
  await Promise.all([first.stop('SIGKILL'), node.stop('SIGKILL')]);
  writeTree(card, { old: 'changed', 'new/file': '1' });
  await node.start();
  const second = background(node, ['send', TO, card, ...WATCH]);
  await node.holds(4);
  await node.restart();
  writeTree(card, { last: '22' });
  await node.holds(5);
  expect([await second.stop(), await sizes(), second.lines().length]).toEqual([0, [1, 2, 3, 7, 9], 3]);
});

test.each([
  ['a watcher', WATCH],
  ['one send', []],
])('%s deletes a file only after its ACK, and never a version that has not arrived', async (_, flags) => {
  const camera = await startNode('camera');
  const card = writeTree(tempDir(), { same: 'one', edited: 'two' });
  utimesSync(join(card, 'edited'), 1000, 1000);
  const sender = background(camera, ['send', TO, card, '--remove-delivered', ...flags]);
  await camera.until('both are sent', () => sender.lines().length === 2);
  // An edit that keeps the size and the time.
  sender.child.kill('SIGSTOP');
  writeFileSync(join(card, 'edited'), 'TWO');
  utimesSync(join(card, 'edited'), 1000, 1000);
  sender.child.kill('SIGCONT');
  await sleep(1000);
  expect(readdirSync(card).length).toBe(2);
  const base = await startNode('base', ...camera.peer);
  if (flags.length === 0) expect([await sender.ended, readTree(card)]).toEqual([0, { edited: 'TWO' }]);
  else await camera.until('the card is empty', () => readdirSync(card).length === 0);
  const { stdout } = await base.cli(['recv', TO, '--lines', '--timeout', '300ms']);
  expect(stdout.trim().split('\n').sort()).toEqual([...(flags.length > 0 ? ['TWO'] : []), 'one', 'two']);
});

test('the config file alone sets up both ends', async () => {
  const dir = writeTree(tempDir(), {
    'card/a,b/1.jpg': 'photo',
    'camera.toml': `watch = ["${TO}=card"]\nremove-delivered = true`,
    'base.toml': `inbox = ["${TO}=~/in"]\nexec = ["dtn://base/readings=cat >> ~/log; echo ,a=b >> ~/log"]`,
  });
  const base = await makeNode('base', { env: { HOME: dir } }).start('--config', join(dir, 'base.toml'));
  const camera = await startNode('camera', '--config', join(dir, 'camera.toml'), ...base.peer);
  await camera.send('dtn://base/readings', '21.5');
  await camera.until('the photo is deleted', () => !existsSync(join(dir, 'card/a,b/1.jpg')));
  await base.holds(0);
  expect(readTree(dir)).toMatchObject({ 'in/camera/a,b/1.jpg': 'photo', log: '21.5,a=b\n' });
  expect([await base.stop(), await camera.stop()]).toEqual([0, 0]);
});

test('--wait and `wait` exit with 1 on a time-out or expiry, and with 0 on the ACK', async () => {
  const camera = await startNode('camera');
  const late = await camera.cli(['send', TO, '--wait', '--timeout', '200ms'], { input: 'x' });
  expect(late).toMatchObject({ code: 1, stderr: expect.stringMatching(/timed out: no ACK came/) });
  expect(await camera.cli(['send', TO, '--wait', '--lifetime', '300ms'])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/expired/),
  });
  const waiting = background(camera, ['wait', late.stdout.trim()]);
  await startNode('base', ...camera.peer);
  expect([await waiting.ended, waiting.stdout]).toEqual([0, `${late.stdout.trim()} delivered\n`]);
  expect((await camera.cli(['wait', late.stdout.trim(), 'dtn://camera/-1-1'])).code).toBe(1);

  expect(await camera.cli(['ping', 'dtn://base/', '-c', '1'])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^32B from dtn:\/\/base\/echo: seq=1 hops=1 time=/),
  });
  expect((await camera.cli(['ping', 'dtn://nobody/', '-c', '1', '--timeout', '100ms'])).code).toBe(1);
  expect(await camera.cli(['send', 'dtn://bsae/files', '--priority', 'bulk'])).toMatchObject({
    code: 0,
    stderr: expect.stringContaining(TO),
  });
  expect(await camera.json('bundles', '--destination', 'dtn://bs*/')).toMatchObject([{ priority: 'bulk' }]);
});

test('a watcher goes on after a large file proves to have been sent, and never sends the data directory', async () => {
  const node = await startNode('camera');
  const card = join(tempDir(), 'link');
  symlinkSync(join(node.dir, '..'), card);
  const watchers = [1, 2].map(() => background(node, ['send', TO, card, ...WATCH]));
  const allSent = (count) =>
    node.until('both have sent it', () => watchers.every((one) => one.lines().length === count));
  for (const [i, content] of ['first', Buffer.alloc(20e6), 'last'].entries()) {
    writeTree(card, { [i]: content });
    await allSent(i + 1);
  }
  expect(await node.count()).toBe(3);
});
