import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { background } from '../support/commands.js';
import { readTree, tempDir } from '../support/files.js';
import { CLI, prophet } from '../support/node.js';
import { startNode } from '../support/nodes.js';

const TO = 'dtn://base/readings';

test('each line is sent as it comes, through a restart of the node, and comes out as one line', async () => {
  const node = await startNode('base');
  const sender = background(node, ['send', TO, '--lines'], { stdin: 'pipe' });
  sender.child.stdin.write('a long first line\r\nsec');
  await node.holds(1);
  await node.stop('SIGKILL');
  sender.child.stdin.end('ond\n\n4');
  await node.start();
  expect([await sender.ended, sender.lines().length]).toEqual([0, 4]);
  await node.send(TO, 'two\nlines\n');
  expect((await node.cli(['recv', TO, '--lines', '--count', '5'])).stdout).toBe(
    'a long first line\nsecond\n\n4\ntwo\\nlines\n',
  );
  const payloads = [Buffer.from('é'), Buffer.of(255), Buffer.alloc(2 ** 20 + 1, 'xyz1')];
  for (const payload of payloads) await node.send(TO, payload);
  const { stdout } = await node.cli(['recv', TO, '--lines', '--json', '--count', '3']);
  const rows = stdout.trim().split('\n');
  expect(rows.map((line) => JSON.parse(line))).toMatchObject([
    { source: node.id, name: null, text: 'é' },
    ...payloads.slice(1).map((bytes) => ({ base64: bytes.toString('base64') })),
  ]);
});

test('a handler gets a name only as data, and a bundle that fails is tried again without blocking the rest', async () => {
  const node = await startNode('base');
  const cwd = tempDir();
  const name = '$(touch hacked); `touch hacked`';
  const bad = await node.send(TO, 'bad');
  const good = await node.send(TO, 'good', { name, priority: 'urgent' });
  await node.send(TO, 'slow');
  const script = `p=$(cat); echo "$p" >> tries
    [ $p = bad -a ! -e good ] && exit 3
    [ $p = slow -a ! -e slept ] && touch slept && sleep 600
    echo "$PROPHET_BUNDLE_ID|$PROPHET_SOURCE|$PROPHET_NAME|$PROPHET_PRIORITY" > $p`;
  const { code, stderr } = await node.cli(['recv', TO, '--exec', script, '--exec-timeout', '3s', '--count', '3'], {
    cwd,
  });
  expect([code, stderr]).toEqual([
    0,
    expect.stringMatching(/exited with 3; it will be tried again in 1s[\s\S]*did not finish/),
  ]);
  expect(readTree(cwd)).toMatchObject({
    good: `${good}|${node.id}|${name}|urgent\n`,
    bad: `${bad}|${node.id}||normal\n`,
    tries: expect.stringMatching(/^bad\ngood\n/),
  });
  expect([existsSync(join(cwd, 'hacked')), await node.count()]).toEqual([false, 0]);
});

test('a reader that closes its pipe costs none of the lines that it left', async () => {
  const node = await startNode('base');
  await node.cli(['send', TO, '--lines'], { input: '1\n2\n3\n4\n' });
  const out = join(tempDir(), 'out');
  const pipeline = '"$0" "$1" recv "$2" --lines --data-dir "$3" | { read -r line; echo $line > "$4"; sleep 1; }';
  spawnSync('sh', ['-c', pipeline, process.execPath, CLI, TO, node.dir, out], { timeout: 60_000 });
  expect(readFileSync(out, 'utf8')).toBe('1\n');
  expect((await node.cli(['recv', TO, '--lines', '--timeout', '500ms'])).stdout).toBe('2\n3\n4\n');
});

test('`recv` and `decode` show a status report', async () => {
  const base = await startNode('base', '--status-reports');
  const probe = await startNode('probe', ...base.peer);
  const send = ['send', TO, '--report', 'reception', '--report-to', 'dtn://probe/reports'];
  const [first, second] = [(await probe.json(...send)).id, (await probe.json(...send)).id];
  const recv = (...flags) => probe.cli(['recv', 'dtn://probe/reports', '--count', '1', ...flags]);
  expect((await recv('--lines')).stdout).toMatch(new RegExp(`^dtn://base/ reports .*reception.*${first}`));
  const decoded = await prophet(['decode', '-'], { input: (await recv()).bytes });
  expect(decoded.stdout).toMatch(new RegExp(`^Reports .*${second}`));
});

test('a reader that waits for `recv --count` to end before it reads gets its payload', async () => {
  const node = await startNode('base');
  await node.send(TO, 'hello');
  const pipeline =
    '{ "$0" "$1" recv "$2" --count 1 --data-dir "$3"; touch done; } | { until [ -e done ]; do sleep 0.1; done; cat; }';
  const options = { timeout: 60_000, cwd: tempDir(), encoding: 'utf8' };
  expect(spawnSync('sh', ['-c', pipeline, process.execPath, CLI, TO, node.dir], options).stdout).toBe('hello');
});

test('bundles on which the handler hangs leave time for a later one', async () => {
  const node = await startNode('base');
  await node.cli(['send', TO, '--lines'], { input: 'bad\nbad\ngood\n' });
  const flags = ['--exec', '[ $(cat) = good ] || sleep 600', '--exec-timeout', '2s', '--count', '1'];
  const { code, stderr } = await node.cli(['recv', TO, ...flags]);
  expect([code, stderr.match(/did not finish/g).length]).toEqual([0, 2]);
});
