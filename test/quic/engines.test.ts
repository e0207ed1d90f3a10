import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { QuinnEngine } from '../../src/cla/quic/quinn/engine.js';
import { QuicclLayer } from '../../src/cla/quiccl/layer.js';
import { silentLogger } from '../../src/common/log.js';
import { MIB } from '../../src/common/units.js';
import { eventually } from '../../src/contracts/case.js';
import { claContract } from '../../src/contracts/cla.js';
import { gate, whole } from '../../src/contracts/cla-node.js';
import { claNode } from '../support/cla.js';
import { tempDir } from '../support/files.js';
import { makeZone, trustFrom } from '../support/zone.js';

const zone = makeZone();
const ACKNOWLEDGED = { outcome: 'acknowledged' };
const local = { listen: '127.0.0.1', port: 0, closeTimeout: 30_000, dialectTimeout: 30_000 };
const PAIRS = [
  ['quinn', 'quinn'],
  ['quinn', 'quiche'],
  ['quiche', 'quinn'],
];

// The cases make the dialler first. quiche with quiche is part of `npm test`.
describe.each([
  { engines: PAIRS[0], closed: false, dialect: 'draft', streams: 'single' },
  { engines: PAIRS[0], closed: true, dialect: 'thesis', streams: 'unlimited' },
  { engines: PAIRS[1], closed: true, dialect: 'draft', streams: 4 },
  { engines: PAIRS[2], closed: false, dialect: 'thesis', streams: 'single' },
])('the contract with $engines, in the $dialect dialect, closed: $closed', ({ engines, closed, dialect, streams }) => {
  test.each(claContract)('$name', ({ run }) => {
    let made = 0;
    return run(async (id) => {
      const engine = engines[made++ % 2];
      const trust = await trustFrom(closed ? zone.issue(id) : undefined);
      return new QuicclLayer({ ...local, engine, streams, trust, dialectOf: () => dialect });
    });
  });
});

describe.each(PAIRS)('%s dialling %s', (dialler, listener) => {
  const pair = async (ofA = {}, ofB = {}) => [
    await claNode('quiccl', 'dtn://a/', { engine: dialler, ...ofA }),
    await claNode('quiccl', 'dtn://b/', { engine: listener, ...ofB }),
  ];
  const member = async (id, options = {}) => ({ trust: await trustFrom(zone.issue(id), options) });

  test.each(['draft', 'thesis'])('carries bundles both ways in a closed zone, in the %s dialect', async (dialect) => {
    const [a, b] = await pair({ ...(await member('dtn://a/')), dialectOf: () => dialect }, await member('dtn://b/'));
    const [session, bytes] = [await a.layer.dial(b.address), randomBytes(MIB)];
    expect([await session.send(whole(bytes)), await b.sessions[0].send(whole(bytes))]).toEqual([
      ACKNOWLEDGED,
      ACKNOWLEDGED,
    ]);
    expect([a, b].map((node) => node.bundles[0].equals(bytes) && node.sessions[0].authenticated)).toEqual([true, true]);
  });

  test.each([
    [
      'for its certificate',
      async () => [{ trust: await trustFrom(zone.otherZone('dtn://a/')) }, await member('dtn://b/')],
    ],
    ['for its id', async () => [await member('dtn://a/'), await member('dtn://b/', { barred: ['dtn://a/'] })]],
  ])('learns that it is turned away %s', async (_, options) => {
    const [a, b] = await pair(...(await options()));
    await expect(a.layer.dial(b.address)).rejects.toMatchObject({
      code: 'UNTRUSTED',
      message: expect.stringContaining('access_denied'),
    });
  });

  test('carries datagrams', async () => {
    const [a, b] = await pair({ datagramsTo: () => true });
    const bytes = randomBytes(30_000);
    expect(await (await a.layer.dial(b.address)).send(whole(bytes))).toEqual({ outcome: 'unconfirmed' });
    await eventually('it arrives', () => b.bundles[0]?.equals(bytes));
  });

  test('logs the same secrets at both ends', async () => {
    const files = [join(tempDir(), 'a'), join(tempDir(), 'b')];
    const [a, b] = await pair(...files.map((keyLogFile) => ({ keyLogFile })));
    await a.layer.dial(b.address);
    const [ofA, ofB] = files.map((file) =>
      readFileSync(file, 'utf8')
        .match(/^\w+_TRAFFIC_SECRET.*/gm)
        .sort(),
    );
    expect([ofA.length, ofA]).toEqual([4, ofB]);
  });

  test.each([
    ['rsa:2048'],
    ['ed25519'],
    ['ec', '-pkeyopt', 'ec_paramgen_curve:P-384'],
    ['ec', '-pkeyopt', 'ec_paramgen_curve:P-521'],
  ])('proves a key of kind %s %s %s', async (...kind) => {
    const dir = tempDir();
    const args = ['req', '-x509', '-nodes', '-subj', '/CN=b', '-keyout', 'key', '-out', 'cert', '-newkey', ...kind];
    execFileSync('openssl', args, { cwd: dir, stdio: 'pipe' });
    const [cert, key] = ['cert', 'key'].map((name) => readFileSync(join(dir, name), 'utf8'));
    const [a, b] = await pair({}, { trust: { ...(await trustFrom()), credentials: async () => ({ cert, key }) } });
    expect((await a.layer.dial(b.address)).peer).toBe('dtn://b/');
  });
});

test.each(['dials', 'listens'])(
  "a node that %s with a member's certificate and another key gets no session",
  async (role) => {
    const member = await claNode('quiccl', 'dtn://a/', {
      engine: 'quinn',
      trust: await trustFrom(zone.issue('dtn://a/')),
    });
    const trust = await trustFrom(zone.issue('dtn://b/'));
    const stolen = { ...(await trust.credentials()), key: (await (await trustFrom()).credentials()).key };
    const thief = await claNode('quiccl', 'dtn://b/', {
      engine: 'quinn',
      trust: Object.assign(trust, { credentials: async () => stolen }),
    });
    await expect(
      role === 'dials' ? thief.layer.dial(member.address) : member.layer.dial(thief.address),
    ).rejects.toThrow();
    await eventually('it is logged', () => member.log.lines.join().includes('did not prove the key'));
    expect(member.sessions).toEqual([]);
  },
);

const instanceOf = (node) => node.layer.parts.engine.current?.instance;

test('a panic ends the sessions of that engine, and the next contact finds it running again', async () => {
  const [a, b, c] = await Promise.all(
    ['a', 'b', 'c'].map((name) => claNode('quiccl', `dtn://${name}/`, { engine: 'quinn' })),
  );
  const sessions = [await a.layer.dial(b.address), await a.layer.dial(c.address)];
  const disk = gate();
  b.onWrite = () => disk.opened;
  const transfer = sessions[0].send(whole(randomBytes(MIB)));
  await eventually('it is under way', () => b.counts.bytes > 0);
  // There is no such connection, so Rust panics.
  instanceOf(a).call.ping(999);
  expect(await transfer).toMatchObject({ outcome: 'cut' });
  for (const { closed } of sessions) expect(await closed).toMatch(/^QUIC failed: .*panicked/);
  expect(a.log.lines.filter((line) => line.includes('the QUIC engine failed'))).toHaveLength(1);
  disk.open();
  for (const [from, to] of [
    [a, b],
    [c, a],
  ]) {
    expect(await (await from.layer.dial(to.address)).send(whole(randomBytes(99)))).toEqual(ACKNOWLEDGED);
  }
});

test('the engine is not loaded while it is idle, and gives back the memory of a busy time', async () => {
  const [a, b] = [await claNode('quiccl', 'dtn://a/'), await claNode('quiccl', 'dtn://b/')];
  expect([b.layer.engine, instanceOf(b)]).toEqual(['quinn', undefined]);
  const disk = gate();
  b.onWrite = () => disk.opened;
  const sessions = [];
  for (let i = 0; i < 10; i++) sessions.push(await a.layer.dial(b.address));
  for (const session of sessions) void session.send(whole(Buffer.alloc(5 * MIB)));
  await eventually('it has grown', () => instanceOf(b).size > 9 * MIB);
  for (const session of sessions) session.destroy('the test');
  disk.open();
  await eventually('it is let go', () => instanceOf(b) === undefined);
});

test('a damaged module is named, with the remedy', () => {
  const file = join(tempDir(), 'quinn.wasm');
  writeFileSync(file, 'not WebAssembly');
  expect(() => new QuinnEngine(file, silentLogger, () => 0).prepare()).toThrow(/quinn.wasm does not load.*build:quic/);
});
