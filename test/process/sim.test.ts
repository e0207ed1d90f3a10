import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { expect, test } from 'vitest';
import { tempDir } from '../support/files.js';
import { prophet } from '../support/node.js';
import { makeNode, startNode } from '../support/nodes.js';

const PICKY = 'contrib/examples/picky.js';
const SMALL = ['--messages', '30'];
const rowsOf = (text) => parse(text, { columns: true });

function file(name, content) {
  const path = join(tempDir(), name);
  writeFileSync(path, content);
  return path;
}

async function sim(...args) {
  const { code, stdout, stderr } = await prophet(['sim', ...args]);
  expect([code, stderr]).toEqual([0, expect.any(String)]);
  return stdout;
}

test('a sweep gives one row for each run, and each is the run that the same flags give alone', async () => {
  const out = tempDir();
  const files = ['--html', join(out, 'report.html'), '--svg', join(out, 'plots'), '--log', join(out, 'fates.csv')];
  const sweeps = ['--sweep', 'buffer=150kB,5MB', '--sweep', 'headers=no,yes', '--seeds', '2'];
  const rows = rowsOf(await sim(...SMALL, '--strategy', 'grtr,maxprop', ...sweeps, '--csv', ...files));
  expect(
    new Set(rows.map(({ buffer, headers, strategy, seed }) => [buffer, headers, strategy, seed].join())).size,
  ).toBe(16);
  const alone = JSON.parse(
    await sim(...SMALL, '--strategy', 'grtr', '--buffer', '150kB', '--headers', '--seed', '2', '--json'),
  );
  const row = rows.find((one) => [one.buffer, one.headers, one.strategy, one.seed].join() === '150kB,yes,grtr,2');
  expect([row.delivered, row.relayed, row.controlBytes].map(Number)).toEqual([
    alone.delivered,
    alone.relayed,
    alone.controlBytes,
  ]);

  const fates = rowsOf(readFileSync(join(out, 'fates.csv')));
  const delivered = fates.filter(({ fate }) => fate === 'delivered');
  expect([fates.length, delivered.length]).toEqual([
    16 * 30,
    rows.reduce((sum, one) => sum + Number(one.delivered), 0),
  ]);
  expect(delivered.every(({ from, to, path }) => path.startsWith(`${from} > `) && path.endsWith(` > ${to}`))).toBe(
    true,
  );
  expect(readdirSync(join(out, 'plots'))).toContain('delivery-against-buffer-headers-yes.svg');
});

test('--seeds gives means with intervals', async () => {
  const { runs, means } = JSON.parse(await sim(...SMALL, '--strategy', 'spray-and-wait', '--seeds', '3', '--json'));
  expect(means.map(({ strategy, seeds }) => [strategy, seeds])).toEqual([
    ['spray-and-wait', 3],
    ['oracle', 3],
  ]);
  expect(means[0].deliveryRatio.mean).toBeCloseTo(runs.reduce((sum, run) => sum + run.deliveryRatio, 0) / 3);
  expect(means[0].deliveryRatio.ci95).toBeGreaterThan(0);
  expect(await sim(...SMALL, '--strategy', 'spray-and-wait', '--seeds', '3')).toMatch(
    /spray-and-wait +- +0\.\d{3} ± 0\.\d{3}/,
  );
});

test('a strategy file runs in the workers beside the named strategies, and its text stays text', async () => {
  const flood = file('flood.cjs', "module.exports = { name: '<b>flood', decide: () => true };");
  const html = join(tempDir(), 'report.html');
  const [own, epidemic] = JSON.parse(
    await sim(...SMALL, '--strategy-file', flood, '--strategy', 'epidemic', '--json', '--html', html),
  );
  expect(own).toEqual({ ...epidemic, strategy: '<b>flood' });
  expect(readFileSync(html, 'utf8')).not.toMatch(/<b>|<script|(src|href)="http/);
});

test.each([
  [['--sweep', 'bufer=1MB'], 2, 'did you mean "buffer"'],
  [['--sweep', 'buffer=1MB,much'], 2, '"much" is not a size'],
  [['--sweep', 'beta=0.5,7'], 2, '--beta: "7" is not a number from 0 to 1'],
  [['--strategy', 'maxprob'], 2, 'is not one of'],
  [['--strategy-file', 'absent.js'], 2, 'absent.js: no such file'],
])('%j is refused before anything runs', async (args, status, message) => {
  expect(await prophet(['sim', ...args])).toMatchObject({
    code: status,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
});

test('a strategy that fails in the middle ends the simulation, and only costs a live node its offer', async () => {
  const faulty = file('faulty.mjs', 'export const decide = ({ hops }) => [undefined, true][hops].valueOf();');
  expect(await prophet(['sim', ...SMALL, '--strategy-file', faulty])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('faulty.mjs: decide failed'),
  });
  const a = await startNode('a', '--strategy-file', faulty);
  const b = await startNode('b', ...a.peer);
  await a.send('dtn://far/in', 'x');
  await a.logs(/the strategy file has a fault.*faulty.mjs/);
  await a.send(b.inbox, 'mail');
  expect(String(await b.receive())).toBe('mail');
});

test("the manual's example runs in the simulator, and then on a live node", async () => {
  expect(readFileSync('docs/experiments.md', 'utf8')).toContain(readFileSync(PICKY, 'utf8').replace(/^.*\n\n/, ''));
  expect(JSON.parse(await sim(...SMALL, '--strategy-file', PICKY, '--json'))).toMatchObject({ strategy: 'picky' });
  const a = await startNode('a', '--strategy-file', PICKY);
  const b = await startNode('b', ...a.peer);
  const id = await a.send('dtn://far/in', 'x');
  await b.holds(1);
  expect([(await a.status()).strategy, (await a.cli(['why', id])).stdout]).toEqual([
    'picky',
    expect.stringContaining('there is no other copy yet'),
  ]);
});

test('a baseline is no strategy for a live node', async () => {
  await expect(makeNode('a').start('--strategy', 'maxprop')).rejects.toThrow('"maxprop" is not one of');
});

test('a queueing policy alone runs under each named strategy, and no output takes the place of an input', async () => {
  const policy = file('big.mjs', 'export const score = ({ size }) => -size;');
  const rows = rowsOf(
    await sim(...SMALL, '--strategy-file', policy, '--strategy', 'grtr', '--sweep', 'queue=fifo', '--csv'),
  );
  expect(rows.map(({ strategy, queue }) => `${strategy} ${queue}`)).toEqual(['grtr big,fifo', 'grtr fifo']);
  const trace = file('trace.csv', 'a,b,start,end\n1,2,0,60');
  expect([(await prophet(['sim', trace, '--log', trace])).code, readFileSync(trace, 'utf8').length]).toEqual([2, 22]);
});
