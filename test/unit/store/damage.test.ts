import { cpSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { seededRandom } from '../../../src/common/random.js';
import { HOUR, KIB, MIB, SECOND } from '../../../src/common/units.js';
import {
  gather,
  keyOf,
  outgoing,
  payloadOf,
  sampleBundle,
  samplePayload,
  transfer,
} from '../../../src/contracts/bundle-agent-rig.js';
import { eventually } from '../../../src/contracts/case.js';
import { collect, INBOX, startEmbedded } from '../../support/embedded.js';
import { tempDir } from '../../support/files.js';
import { bytesIn, filesIn, flipByte } from '../../support/store.js';
import { VirtualClock } from '../../support/virtual-clock.js';

/** A stopped node that holds `count` bundles: in a table, or only in LevelDB's log. */
async function filled(count, { inTable = true, size = 300 } = {}) {
  const dir = tempDir();
  const node = await startEmbedded(dir);
  const bundles = Array.from({ length: count }, (_, i) => sampleBundle(samplePayload(size, i)));
  for (let at = 0; at < count; at += 20)
    await Promise.all(bundles.slice(at, at + 20).map((b) => transfer(node.agent, b)));
  await node.stop();
  if (inTable) await (await startEmbedded(dir)).stop();
  return { dir, bundles };
}

/** Starts the node, checks that it sends only what is intact, and that it works again and stays mended. */
async function survivors(dir, bundles) {
  const node = await startEmbedded(dir);
  let count = 0;
  for (const bundle of bundles) {
    if (!(await node.agent.prepare(keyOf(bundle)))) continue;
    expect(payloadOf(await outgoing(node.agent, keyOf(bundle))).equals(payloadOf(bundle))).toBe(true);
    count++;
  }
  await node.agent.send('dtn://far/app', Buffer.of(1), { lifetime: HOUR });
  await node.stop();
  const again = await startEmbedded(dir);
  expect([again.host.held.size, again.store.damage]).toEqual([count + 1, []]);
  await again.stop();
  return { count, damage: node.store.damage.join('\n') };
}

test.each([
  ['CURRENT is missing', (dir) => rmSync(join(dir, 'db/CURRENT'))],
  ['CURRENT names nothing', (dir) => writeFileSync(join(dir, 'db/CURRENT'), 'MANIFEST-999999\n')],
  ['the manifest is garbage', (dir) => flipByte(filesIn(join(dir, 'db'), /MANIFEST/)[0], 20)],
  ['the format file is garbage', (dir) => writeFileSync(join(dir, 'format'), '\0\0')],
])('nothing is lost when %s', async (_, spoil) => {
  const { dir, bundles } = await filled(30);
  spoil(dir);
  expect(await survivors(dir, bundles)).toEqual({ count: 30, damage: expect.stringMatching(/rebuilt|assumed/) });
});

test('a damaged lock does not keep the node from starting', async () => {
  const { dir, bundles } = await filled(1);
  for (const path of filesIn(join(dir, 'lock'))) writeFileSync(path, 'garbage');
  expect((await survivors(dir, bundles)).count).toBe(1);
});

test('a flipped byte in the data of a table is reported, and costs only the bundles in that block', async () => {
  const { dir, bundles } = await filled(100);
  rmSync(join(dir, 'reserve'), { force: true });
  const random = seededRandom(7);
  for (let round = 0; round < 12; round++) {
    const copy = tempDir();
    cpSync(dir, copy, { recursive: true });
    const [table] = filesIn(copy, /db.*\.ldb$/);
    flipByte(table, Math.floor(random() * 0.95 * statSync(table).size));
    const { count, damage } = await survivors(copy, bundles);
    expect(count).toBeGreaterThanOrEqual(90);
    expect(damage.match(/the bundle .* is lost/g) ?? []).toHaveLength(100 - count);
    expect(filesIn(join(copy, 'damaged'), /\.ldb$/)).not.toEqual([]);
  }
});

test('in a database too large to check at each start, a damaged key does not hide the bundles after it', async () => {
  const { dir, bundles } = await filled(300, { size: 60 * KIB });
  const table = filesIn(dir, /db.*\.ldb$/).find((path) => readFileSync(path).includes('index/'));
  flipByte(table, readFileSync(table).indexOf('index/') + 6, 0x40);
  expect(await survivors(dir, bundles)).toEqual({ count: 300, damage: expect.stringContaining('rebuilt') });
});

test.each([
  ['missing', (path) => rmSync(path)],
  ['cut short', (path) => truncateSync(path, 1000)],
])('a table that is %s is reported', async (_, spoil) => {
  const { dir, bundles } = await filled(30);
  spoil(filesIn(dir, /db.*\.ldb$/)[0]);
  expect(await survivors(dir, bundles)).toEqual({ count: 0, damage: expect.stringContaining('damaged') });
});

test("damage in LevelDB's log is reported with the number of bundles lost", async () => {
  const { dir, bundles } = await filled(300, { inTable: false });
  flipByte(filesIn(join(dir, 'db'), /\.log$/)[0], 5000);
  const { count, damage } = await survivors(dir, bundles);
  expect(count).toBeGreaterThan(200);
  expect(damage).toContain(`${300 - count} of 300 bundles are lost`);
});

test('ids do not repeat after the whole database is lost, even with no clock', async () => {
  const [dir, clock] = [tempDir(), Object.assign(new VirtualClock(), { wallOffset: undefined })];
  const keys = new Set();
  for (let run = 0; run < 3; run++) {
    const node = await startEmbedded(dir, { clock });
    keys.add((await node.agent.send('dtn://far/app', Buffer.of(), { lifetime: HOUR })).key);
    await node.stop();
    for (const path of filesIn(join(dir, 'db'))) writeFileSync(path, samplePayload(500));
  }
  expect(keys.size).toBe(3);
});

test.each([
  ['changed', (path) => flipByte(path, 600 * KIB), /checksum/],
  ['cut short', (path) => truncateSync(path, 600 * KIB), /too short/],
  ['removed', (path) => rmSync(path), /missing/],
])('no fragment is made from the part of a file that is %s', async (how, spoil, problem) => {
  const dir = tempDir();
  const { agent, host, store } = await startEmbedded(dir);
  const bundle = sampleBundle(samplePayload(MIB));
  await transfer(agent, bundle);
  spoil(filesIn(join(dir, 'payloads'))[0]);
  const { data } = await agent.prepare(keyOf(bundle), { offset: 599 * KIB, length: 2 * KIB });
  await expect(data[Symbol.asyncIterator]().next()).rejects.toThrow(problem);
  expect([host.removals, store.damage]).toEqual([
    [[keyOf(bundle), 'damaged']],
    [expect.stringContaining(keyOf(bundle))],
  ]);
  await store.close();
  expect([filesIn(dir, /payloads/).length, filesIn(dir, /damaged/).length]).toEqual([0, how === 'removed' ? 0 : 1]);
});

test('after a bundle for this node proves damaged, another copy is delivered', async () => {
  const dir = tempDir();
  const { agent } = await startEmbedded(dir);
  const bundle = sampleBundle(samplePayload(100 * KIB), { destination: INBOX });
  await transfer(agent, bundle);
  flipByte(filesIn(join(dir, 'payloads'))[0], 5);
  await expect(gather((await agent.receive(INBOX)).payload())).rejects.toThrow(/checksum/);
  expect(await transfer(agent, bundle)).toBeUndefined();
  expect((await collect(agent))?.equals(payloadOf(bundle))).toBe(true);
});

test('at a start, a missing file is reported and an orphan is removed', async () => {
  const { dir, bundles } = await filled(2, { size: 100 * KIB });
  rmSync(filesIn(join(dir, 'payloads'))[0]);
  writeFileSync(join(dir, 'payloads/0000000000ff'), 'half a transfer');
  expect(await survivors(dir, bundles)).toEqual({ count: 1, damage: expect.stringContaining('its file is missing') });
  expect(filesIn(join(dir, 'payloads'))).toHaveLength(1);
});

test('disk use follows deletions, also those made just before a stop', async () => {
  const { dir } = await filled(200, { size: 50 * KIB });
  const first = await startEmbedded(dir);
  await transfer(first.agent, sampleBundle(samplePayload(MIB)));
  for (const key of first.host.held.keys()) first.agent.drop(key, 'evicted');
  await first.stop();
  expect([bytesIn(join(dir, 'payloads')), bytesIn(join(dir, 'db')) > 8 * MIB]).toEqual([0, true]);
  const clock = new VirtualClock();
  await startEmbedded(dir, { clock });
  await clock.advance(6 * SECOND);
  await eventually('the database has shrunk', () => bytesIn(join(dir, 'db')) < 200 * KIB);
});
