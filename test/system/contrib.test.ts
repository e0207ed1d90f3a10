import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempDir } from '../support/files.js';
import { CLI } from '../support/node.js';
import { startNode } from '../support/nodes.js';

const UNIT = 'contrib/systemd/prophet.service';

test('the systemd unit verifies, and is hardened', () => {
  const verify = spawnSync('systemd-analyze', ['verify', UNIT], { encoding: 'utf8' });
  expect([verify.status, verify.stderr]).toEqual([0, '']);
  expect(spawnSync('systemd-analyze', ['security', '--offline=true', '--threshold=25', UNIT]).status).toBe(0);
});

test.each([
  [['ta'], ['table']],
  [['route', 'im'], ['import']],
  [['run', '--store'], ['--store-limit']],
  [['zone', 'issue', '--o'], ['--out']],
])('bash completes %j', (words, expected) => {
  const bin = join(tempDir(), 'bin');
  mkdirSync(bin);
  symlinkSync(CLI, join(bin, 'prophet'));
  const script = `source contrib/completion/prophet.bash; COMP_WORDS=(prophet "$@"); COMP_CWORD=$#; _prophet; echo \${COMPREPLY[*]}`;
  const env = { PATH: `${bin}:${process.env.PATH}` };
  expect(
    execFileSync('bash', ['-c', script, 'bash', ...words], { env, encoding: 'utf8' })
      .trim()
      .split(' '),
  ).toEqual(expected);
});

test('the replay script runs nodes in namespaces through a trace, and agrees with the simulator', () => {
  const trace = join(tempDir(), 'trace.txt');
  const contacts = [
    '0 CONN b c up',
    '3 CONN b c down',
    '5 CONN a b up',
    '9 CONN a b down',
    '11 CONN b c up',
    '16 CONN b c down',
  ];
  writeFileSync(trace, [...contacts, '4 C m1 a c 50k', '12 C m2 c a 1k'].join('\n'));
  const env = { ...process.env, PROPHET_DIST: process.env.TEST_DIST };
  const output = execFileSync(process.execPath, ['contrib/replay.js', trace, '--lifetime', '10m', '--json'], {
    env,
    encoding: 'utf8',
  });
  expect(JSON.parse(output)).toMatchObject({
    created: 2,
    delivered: 1,
    deliveredTwice: 0,
    simulated: { delivered: 1 },
  });
  expect(execFileSync('ip', ['netns'], { encoding: 'utf8' })).not.toContain('replay');
});

test('the Python example sends, hears of the delivery, receives and confirms', async () => {
  const base = await startNode('base');
  const probe = await startNode('probe', ...base.peer);
  const python = (node, ...args) =>
    spawnSync('python3', ['contrib/examples/client.py', node.dir, ...args], { encoding: 'utf8' });
  expect(python(probe, 'send', base.inbox, '21.5 °C').stdout).toMatch(/^dtn:\/\/probe\/-\d+-\d+ delivered\n$/);
  expect([python(base, 'recv', base.inbox).stdout, await base.count()]).toEqual(["dtn://probe/ '21.5 °C'\n", 0]);
  expect(python(base, 'recv', probe.inbox)).toMatchObject({ status: 1, stderr: expect.stringContaining(probe.inbox) });
});
