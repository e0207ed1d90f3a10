import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { encodeMessage } from '../../src/protocol/encode.js';
import { tempDir } from '../support/files.js';
import { foreignPeer } from '../support/foreign-peer.js';
import { CLI, prophet } from '../support/node.js';
import { makeNode, startNode, visit } from '../support/nodes.js';
import { tlv } from '../support/scripted-peer.js';
import { freePort, sendRaw } from '../support/sockets.js';

describe('why', () => {
  test('no neighbour has a higher P', async () => {
    const [a, z] = await Promise.all([startNode('a', '--strategy', 'grtr'), startNode('z')]);
    await visit(a, z, () => a.knows(z));
    await a.start();
    const id = await a.send(z.inbox, 'x');
    const b = makeNode('b');
    await visit(b, a, () => a.knows(b));
    await a.alone();
    const { stdout } = await a.cli(['why', id]);
    expect(stdout).toMatch(/^Held: no neighbour has a higher predictability for dtn:\/\/z\//);
    expect(stdout).toMatch(/dtn:\/\/b\/ +recent +0\.500 +0\.000 +P\(peer\) <= P\(own\) +not offered/);
    expect((await a.json('why', z.id)).bundles).toMatchObject([{ id, held: true }]);
  });

  test('the bundle was evicted, which a restart does not forget', async () => {
    const b = await startNode('b', '--store-limit', '15kB', '--queue', 'fifo');
    const a = await startNode('a', '--strategy', 'epidemic', ...b.peer);
    const id = await a.send('dtn://z/x', Buffer.alloc(10_000));
    await b.holds(1);
    await b.send('dtn://z/x', Buffer.alloc(10_000));
    await b.restart();
    expect((await b.cli(['why', id])).stdout).toMatch(
      /^Gone .* ago: it was evicted by the queueing policy fifo to stay within 14.6KiB/,
    );
  });

  test("the peer's convergence layer is unreachable", async () => {
    const a = await startNode('a');
    const id = await a.send('dtn://z/x', 'x');
    const peer = await foreignPeer(a.ports.prophet, 'dtn://z/');
    const port = await freePort();
    peer.send({ type: 'node', halfLife: 0, ports: { tcpcl: port } }, tlv.ribd(), tlv.rib(), tlv.offer());
    peer.send(tlv.response((await peer.next('offer')).entries));
    await a.logs(/cannot carry bundles/);
    const { stdout } = await a.cli(['why', id]);
    expect(stdout).toMatch(
      new RegExp(
        `^Held: dtn://z/ asked for it, but its convergence layer is unreachable .tcpcl: .*${port}: ECONNREFUSED`,
      ),
    );
  });

  test('a bundle that is held as fragments, and a configured peer that cannot be reached', async () => {
    const port = await freePort();
    const relay = await startNode('relay', '--transfer-mru', '50kB', '--peer', `127.0.0.1:${port}`);
    const a = await startNode('a', ...relay.peer);
    const id = await a.send('dtn://z/x', Buffer.alloc(120_000));
    await relay.holds(3);
    expect((await relay.cli(['why', id])).stdout).toMatch(
      new RegExp(`^Held whole, as 3 fragments.*${port} cannot be reached: .*ECONNREFUSED`, 's'),
    );
  });

  test('a bundle that was delivered, one that was dropped, and one that is unknown', async () => {
    const b = await startNode('b');
    const a = await startNode('a', '--strategy', 'grtr', ...b.peer);
    const [delivered, dropped] = [await a.send(b.inbox, 'x'), await a.send('dtn://z/x', 'y')];
    await a.holds(1);
    expect((await a.cli(['bundles', 'drop', dropped])).code).toBe(0);
    expect((await a.json('why', delivered)).summary).toMatch(/a PRoPHET ACK came from dtn:\/\/b\//);
    expect((await b.json('why', delivered)).summary).toMatch(/waits for an application at dtn:\/\/b\/inbox/);
    expect((await a.json('why', dropped)).summary).toMatch(/an operator dropped it/);
    expect(await a.cli(['why', 'dtn://q/-1-2'])).toMatchObject({ code: 1, stderr: expect.stringMatching(/no record/) });
  });
});

async function metThroughB() {
  const [a, c] = await Promise.all([startNode('a', '--profile', 'rfc'), startNode('c')]);
  const b = makeNode('b', { args: ['--profile', 'rfc'] });
  await visit(b, c, () => b.knows(c));
  await b.start(...a.peer);
  await a.send(c.inbox, 'x');
  await a.until('it has forwarded', async () => (await a.api('GET /v1/bundles'))[0].forwards === 1);
  return { a, b, c };
}

test('table filters, projects, exports, and shows a history; neighbors shows states and the peer table', async () => {
  const { a, b, c } = await metThroughB();
  const names = async (...flags) => (await a.json('table', ...flags)).map(({ destination }) => destination);
  expect(
    await Promise.all([
      names('--direct'),
      names('--via', b.id),
      names('--min', '0.3'),
      names('--match', 'dtn://c*'),
      names('--limit', '1'),
    ]),
  ).toEqual([[b.id], [c.id], [b.id], [c.id], [b.id]]);
  expect((await a.json('table', '--at', '+6h'))[0].p).toBeCloseTo(0.5 * 0.999 ** 720);
  expect((await a.cli(['table'])).stdout).toMatch(/dtn:\/\/c\/ +0\.22\d +██▎ +via dtn:\/\/b\/ +never +↑ rising/);
  expect((await a.json('table', '--at', '+1h')).map(({ trend }) => trend)).toEqual(['falling', 'falling']);
  expect((await a.cli(['table', '--csv'])).stdout).toMatch(/^destination,p,.*\ndtn:\/\/b\/,0\.[45]\d*,direct,,/);
  expect((await a.cli(['table', c.id])).stdout).toMatch(/▂▂[\s\S]*transitive via dtn:\/\/b\/ +Eq\. 3 +0\.000 → 0\.225/);
  expect(await b.json('neighbors')).toMatchObject([
    {
      nodeId: a.id,
      foundBy: ['static'],
      cla: 'tcpcl',
      authenticated: false,
      state: { link: 'INFO_EXCH', hello: 'ESTAB' },
      traffic: { bundlesReceived: 1 },
    },
  ]);
  expect((await a.cli(['neighbors'])).stdout).toMatch(
    /inbound[\s\S]*Initiator REQUEST[\s\S]*1 bundle[\s\S]*0\.500 +dtn:\/\/c\//,
  );
});

test('table, bundles and encounters read a copy of a stopped node, and its log is a trace', async () => {
  const { a, b, c } = await metThroughB();
  await visit(c, a, () => a.knows(c).then(() => a.holds(0)));
  await a.send('dtn://z/x', 'y');
  await a.stop();
  const copy = join(tempDir(), 'card');
  cpSync(a.dir, copy, { recursive: true });
  rmSync(a.dir, { recursive: true });
  const read = async (...args) => (await prophet([...args, '--data-dir', copy])).stdout;
  expect(
    JSON.parse(await read('table', '--json'))
      .map(({ destination }) => destination)
      .sort(),
  ).toEqual([b.id, c.id]);
  expect(await read('table')).not.toContain('rising');
  expect(JSON.parse(await read('bundles', '--json'))).toMatchObject([{ destination: 'dtn://z/x', evictionRank: null }]);
  expect(JSON.parse(await read('encounters', '--json'))).toMatchObject([
    { peer: b.id, bundlesSent: 1 },
    { peer: c.id },
  ]);
  const trace = join(tempDir(), 'log.csv');
  writeFileSync(trace, await read('encounters', '--csv'));
  expect((await prophet(['sim', trace, '--messages', '10'])).stderr).toMatch(/3 nodes and 2 contacts/);
  expect(await read('tune', '--messages', '10')).toMatch(/^(?![\s\S]*\nlifetime = )[\s\S]*I_typ[\s\S]*\ntime-unit = /);
  expect(await read('tune', '--messages', '10', '--lifetime', '2h')).toMatch(/\nlifetime = "7200s"/);
});

test('events stream as they happen, and metrics count them', async () => {
  const a = await startNode('a');
  const events = spawn(process.execPath, [CLI, 'events', '--json', '--count', '3', '--data-dir', a.dir]);
  // Output that nobody reads by the time that the process ends is thrown away.
  const printed = text(events.stdout);
  await once(events.stderr, 'data');
  const id = await a.send(a.inbox, 'x');
  await a.receive();
  const seen = (await printed)
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(seen).toMatchObject(['stored', 'delivered', 'removed'].map((type) => ({ type, bundle: id })));
  const metrics = await a.withClient(async (client) => text(await client.open('GET /metrics')));
  expect(metrics).toMatch(
    /# TYPE prophet_bundles_removed_total counter\nprophet_bundles_removed_total\{reason="collected"\} 1\n/,
  );
});

test('EIDs that hold HTML, terminal escapes or a formula show as plain text everywhere', async () => {
  const a = await startNode('a', '--strategy', 'grtr');
  await a.send('dtn://z/x', 'x');
  const peer = await foreignPeer(a.ports.prophet, 'dtn://<b>"x",=1/');
  const names = { 2: '\x1b[2J\x07evil\n\u009b1m\u202e', 4: '=HYPERLINK("x")', 6: '@SUM(1)' };
  peer.send(
    { type: 'node', halfLife: 0, ports: { '\x1b[31m': 1 } },
    tlv.ribd(names),
    tlv.rib({ 2: 0.9, 4: 0.9, 6: 0.9 }),
  );
  await a.until('it has the table', async () => (await a.status()).destinations === 4);
  await sendRaw(
    a.ports.prophet,
    encodeMessage({
      result: 1,
      code: 0,
      receiver: 0,
      sender: 1,
      transaction: 1,
      tlvs: [tlv.hello('SYN', { eid: names[2] })],
    }),
  );
  await a.logs(/evil/);
  const commands = [
    ['table'],
    ['table', '--json'],
    ['table', '--csv'],
    ['neighbors'],
    ['status'],
    ['why', 'dtn://z/'],
    ['encounters', '--csv'],
  ];
  const outputs = await Promise.all(commands.map(async (args) => (await a.cli(args)).stdout));
  const metrics = await a.withClient(async (client) => text(await client.open('GET /metrics')));
  for (const output of [...outputs, metrics, a.log]) {
    expect(output).toContain('dtn://<b>');
    expect(output.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\p{Cf}]/u);
  }
  expect(outputs[2]).toMatch(/^"'=HYPERLINK\(""x""\)",/m);
  expect(outputs[2]).toMatch(/^'@SUM\(1\),/m);
});
