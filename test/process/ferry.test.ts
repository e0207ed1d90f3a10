import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { tempDir } from '../support/files.js';
import { makeNode, startNode, visit } from '../support/nodes.js';
import { freePort } from '../support/sockets.js';
import { makeZone } from '../support/zone.js';

test.each([
  ['TCPCL', ['tcpcl', 'tcpcl', 'tcpcl'], false],
  ['QUICCL alone', ['quiccl', 'quiccl', 'quiccl'], false],
  ['different layers', ['tcpcl', 'quiccl,tcpcl', 'quiccl'], false],
  ['different layers in a closed zone', ['tcpcl', 'quiccl,tcpcl', 'quiccl'], true],
])(
  'a file crosses between two nodes that never meet, over %s, with every node restarted between contacts',
  async (_, clas, closed) => {
    const zone = makeZone();
    const [a, b, c] = [...'abc'].map((name, i) =>
      makeNode(name, {
        args: ['--cla', clas[i], '--profile', 'rfc', ...(closed ? ['--zone', zone.issue(`dtn://${name}/`)] : [])],
      }),
    );
    const dir = tempDir();
    const content = randomBytes(300_000);
    writeFileSync(join(dir, 'file'), content);
    const restartAll = () => Promise.all([a.restart(), c.restart()]);

    await restartAll();
    const sent = await a.cli(['send', c.inbox, join(dir, 'file')]);
    expect(sent.stdout).toMatch(/^dtn:\/\/a\/-\d+-\d+\n$/);
    await visit(b, c, () => b.knows(c));

    await restartAll();
    await visit(b, a, async () => {
      await b.holds(1);
      expect(await a.meets(b)).toMatchObject({ cla: clas[0], authenticated: closed });
    });

    await restartAll();
    expect(await a.json('table')).toMatchObject([
      { destination: b.id, p: expect.closeTo(0.5), learned: 'direct' },
      { destination: c.id, p: expect.closeTo(0.5 * 0.5 * 0.9), via: b.id },
    ]);
    expect(await a.json('bundles')).toMatchObject([{ id: sent.stdout.trim(), forwards: 1 }]);
    await visit(b, c, async () => {
      await b.holds(0);
      expect((await b.meets(c)).cla).toBe(clas[2]);
    });

    await restartAll();
    expect((await c.cli(['recv', c.inbox, '--out', join(dir, 'out'), '--count', '1', '--timeout', '30s'])).code).toBe(
      0,
    );
    expect(readdirSync(join(dir, 'out')).map((name) => readFileSync(join(dir, 'out', name)).equals(content))).toEqual([
      true,
    ]);
    await visit(b, a, () => a.holds(0));
    expect(await c.drain()).toEqual([]);
  },
);

test('a ferry between two nodes that hold 1,000 bundles each carries all 2,000, on a bounded number of sockets', async () => {
  const [a, c] = await Promise.all([startNode('a'), startNode('c')]);
  const b = makeNode('b');
  await Promise.all([a.sendMany(c.inbox, 1000, 500), c.sendMany(a.inbox, 1000, 500)]);
  await visit(b, a, () => b.holds(1000));
  await b.start(...c.peer);
  await c.until('it has the first thousand', async () => (await c.count()) === 2000);
  await b.until(
    'it has swapped its load',
    async () => (await b.api('GET /v1/bundles')).filter((row) => row.destination === a.inbox).length === 1000,
  );
  if (process.platform === 'linux') expect(b.usage().descriptors).toBeLessThan(60);
  await visit(b, a, () => b.holds(0));
  const all = Array.from({ length: 1000 }, (_, i) => String(i)).sort();
  expect((await Promise.all([a.drain(), c.drain()])).map((texts) => texts.sort())).toEqual([all, all]);
});

test('one bundle that arrives by three paths, and again after a restart, is delivered once', async () => {
  const [a, z] = await Promise.all([startNode('a', '--strategy', 'epidemic'), startNode('z')]);
  const ferries = ['b', 'c', 'd', 'e'].map((name) => makeNode(name));
  await a.send(z.inbox, 'once');
  await Promise.all(ferries.map((ferry) => visit(ferry, a, () => ferry.holds(1))));
  await Promise.all(ferries.slice(1).map((ferry) => visit(ferry, z, () => ferry.holds(0))));
  expect(await z.drain()).toEqual(['once']);
  await z.stop('SIGKILL');
  await z.start();
  await visit(ferries[0], z, () => ferries[0].holds(0));
  expect(await z.drain()).toEqual([]);
});

test('two nodes that dial each other settle on one link, and a new bundle is offered at once', async () => {
  const ports = [await freePort(), await freePort()];
  const [a, b] = await Promise.all(
    ['a', 'b'].map((name, i) =>
      startNode(name, '--port', `${ports[i]}`, '--peer', `127.0.0.1:${ports[1 - i]}`, '--exchange-interval', '1h'),
    ),
  );
  await Promise.all([a.meets(b), b.meets(a)]);
  await new Promise((wait) => setTimeout(wait, 1500));
  const encounters = (await a.api('GET /v1/encounters')).length;
  await Promise.all([a.send(b.inbox, 'to b'), b.send(a.inbox, 'to a')]);
  expect((await Promise.all([a.receive(), b.receive()])).map(String)).toEqual(['to a', 'to b']);
  await new Promise((wait) => setTimeout(wait, 1500));
  expect(await a.api('GET /v1/encounters')).toHaveLength(encounters);
  expect(await a.p(b.id)).toBeCloseTo(0.5);
});

test('a configured peer that restarts five times is redialled each time, and SIGTERM ends its sessions cleanly', async () => {
  const b = await startNode('b', '--port', `${await freePort()}`);
  const a = await startNode('a', ...b.peer);
  for (let i = 0; i < 5; i++) {
    await a.meets(b);
    expect(await b.stop(i % 2 ? 'SIGKILL' : 'SIGTERM')).toBe(i % 2 ? null : 0);
    await a.alone();
    await a.send(b.inbox, `round ${i}`);
    await b.start();
    expect(String(await b.receive())).toBe(`round ${i}`);
  }
});

test("a bundle above the peer's transfer MRU goes as fragments, unless it forbids that", async () => {
  const b = await startNode('b', '--transfer-mru', '50kB');
  const a = await startNode('a', ...b.peer);
  const payload = randomBytes(400_000);
  await a.send(b.inbox, payload);
  expect((await b.receive()).equals(payload)).toBe(true);
  await a.holds(0);
  const whole = await a.send(b.inbox, payload, { noFragment: true });
  await a.logs(/cannot be fragmented/);
  expect((await a.json('why', whole)).bundles[0].neighbors).toMatchObject([{ outcome: 'rejected' }]);
});

test('a node with a dtn id and an ipn alias is reached under both, and status reports come back', async () => {
  const b = await startNode('b', '--alias', 'ipn:2.0', '--status-reports');
  const a = await startNode('a', '--profile', 'rfc', ...b.peer);
  await a.send('ipn:2.7', 'by number', { reports: 'delivery', reportTo: a.inbox });
  expect(String(await b.receive('60s', 'ipn:2.7'))).toBe('by number');
  expect((await a.receive())[0]).toBe(0x82);
});

test('twice the quota is offered: a relay evicts, a destination refuses, and both recover unaided', async () => {
  const small = ['--store-limit', '100kB', '--exchange-interval', '500ms'];
  const [a, relay, z] = await Promise.all([
    startNode('a', '--strategy', 'epidemic'),
    startNode('relay', ...small),
    startNode('z', ...small),
  ]);
  await a.sendMany(z.inbox, 20, 10_000);
  await a.restart(...relay.peer);
  await a.until('it has forwarded all', async () =>
    (await a.api('GET /v1/bundles')).every(({ forwards }) => forwards === 1),
  );
  expect((await relay.status()).bundles).toMatchObject({ count: 9 });
  await a.restart(...z.peer);
  await z.holds(9);
  expect((await z.status()).warnings).toContainEqual(
    expect.stringMatching(/nearly full.*application at dtn:\/\/z\/inbox/),
  );
  const texts = [];
  while (texts.length < 20) texts.push(String(await z.receive()).trim());
  expect(new Set(texts).size).toBe(20);
  await a.holds(0);
});

test('an imported route is advertised to the zone, and handing over to its next hop counts as delivery', async () => {
  const hop = await startNode('hop');
  const gate = await startNode('gate', '--plain-peer', `tcpcl://127.0.0.1:${hop.ports.tcpcl}`);
  await gate.json('route', 'import', 'dtn://earth-*', '--via', hop.id, '--p', '0.8');
  await gate.restart();
  expect(await gate.json('route', 'list')).toEqual([{ pattern: 'dtn://earth-*/', via: hop.id, p: 0.8 }]);
  const a = await startNode('a', '--profile', 'rfc', ...gate.peer);
  await Promise.all([a.send('dtn://earth-7/app', 'outside'), a.send('dtn://mars/app', 'no route')]);
  await hop.holds(1);
  await a.holds(1);
  expect(await a.p('dtn://earth-*/')).toBeCloseTo(0.5 * 0.8 * 0.9);
  expect(await a.json('bundles')).toMatchObject([{ destination: 'dtn://mars/app', forwards: 0 }]);
  expect((await gate.json('route', 'export')).map(({ destination }) => destination).sort()).toEqual([a.id, hop.id]);
  await gate.json('route', 'remove', 'dtn://earth-*/');
  expect(await gate.json('route', 'list')).toEqual([]);
});

test('a Hello that met a busy peer does not leave both nodes waiting for the other to dial', async () => {
  const a = await startNode('a');
  await a.send('dtn://b/inbox', 'hello');
  a.child.kill('SIGSTOP');
  const b = await startNode('b', ...a.peer);
  await sleep(1000);
  a.child.kill('SIGCONT');
  expect(String(await b.receive())).toBe('hello');
  // Had the session waited, it would have been the sender that dialled it.
  expect((await b.meets(a)).claReason).toBe('the first choice that both nodes have');
});
