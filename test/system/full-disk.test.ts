import { execFileSync } from 'node:child_process';
import { appendFileSync, cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { HOUR, KIB, MIB } from '../../src/common/units.js';
import {
  keyOf,
  outgoing,
  payloadOf,
  sampleBundle,
  samplePayload,
  transfer,
} from '../../src/contracts/bundle-agent-rig.js';
import { eventually } from '../../src/contracts/case.js';
import { collect, INBOX, startEmbedded } from '../support/embedded.js';
import { tempDir } from '../support/files.js';
import { bytesIn, filesIn } from '../support/store.js';

function smallDisk(size = '32m') {
  const disk = tempDir();
  execFileSync('mount', ['-t', 'tmpfs', '-o', `size=${size}`, 'tmpfs', disk]);
  onTestFinished(() => void execFileSync('umount', ['--lazy', disk]));
  const filler = join(disk, 'filler');
  const fill = () => expect(() => appendFileSync(filler, Buffer.alloc(64 * MIB))).toThrow(/ENOSPC/);
  return { disk, dir: join(disk, 'node'), fill, free: () => rmSync(filler) };
}

/** Starts a node with `count` bundles waiting for an application, once it has set its reserve aside. */
async function withMail(dir, count) {
  const node = await startEmbedded(dir);
  const bundles = Array.from({ length: count }, (_, i) =>
    sampleBundle(samplePayload(10 * KIB, i), { destination: INBOX }),
  );
  for (const bundle of bundles) expect(await transfer(node.agent, bundle)).toBeUndefined();
  await eventually('the reserve is there', () => bytesIn(dir) > 8 * MIB + count * 10 * KIB);
  return { node, bundles };
}

const FULL = { reason: 'no-resources', detail: expect.stringMatching(/disk .* is full/) };

test('when something else fills the disk, the node refuses, delivers, restarts and recovers', async () => {
  const { dir, fill, free } = smallDisk();
  const { node, bundles } = await withMail(dir, 120);
  fill();
  for (const size of [10, MIB]) expect(await transfer(node.agent, sampleBundle(samplePayload(size)))).toEqual(FULL);
  await expect(node.agent.send(INBOX, Buffer.of(), { lifetime: HOUR })).rejects.toThrow(/is full/);
  expect(node.agent.describe()).toMatch(/is full/);
  for (const bundle of bundles.slice(0, 60)) expect(await collect(node.agent)).toEqual(payloadOf(bundle));
  await node.stop();

  fill();
  const again = await startEmbedded(dir);
  for (const bundle of bundles.slice(60, 100)) expect(await collect(again.agent)).toEqual(payloadOf(bundle));
  expect(await transfer(again.agent, sampleBundle(Buffer.of()))).toEqual(FULL);
  free();
  await eventually('it has recovered', () => again.store.fault === undefined);
  expect(await transfer(again.agent, sampleBundle(samplePayload(MIB)))).toBeUndefined();
  await again.stop();
  const last = await startEmbedded(dir);
  expect([last.host.held.size, last.store.damage]).toEqual([21, []]);
});

test('with no room even to reopen the database, bundles still go out, and queued writes land later', async () => {
  const { dir, fill, free } = smallDisk();
  const { node, bundles } = await withMail(dir, 5);
  await eventually('the reserve is used up', async () => {
    fill();
    node.store.records('t').put('key', samplePayload(500 * KIB));
    return node.store.flush().then(
      () => false,
      (error) => error.code === 'STORE',
    );
  });
  expect(node.store.fault).toMatch(/is full/);
  expect(payloadOf(await outgoing(node.agent, keyOf(bundles[0])))).toEqual(payloadOf(bundles[0]));
  node.store.records('t').put('key', 'latest');
  free();
  await eventually('it has recovered', () => node.store.fault === undefined);
  await node.stop();
  const again = await startEmbedded(dir);
  expect([again.host.held.size, await again.store.records('t').load(), again.store.damage]).toEqual([
    5,
    [['key', 'latest']],
    [],
  ]);
});

test('a bundle that is dropped while nothing can be written is not called lost after a crash', async () => {
  const { dir, fill, free } = smallDisk();
  const { node } = await withMail(dir, 1);
  const large = sampleBundle(samplePayload(100 * KIB));
  await transfer(node.agent, large);
  await eventually('the reserve is used up', async () => {
    fill();
    node.store.records('t').put('key', samplePayload(500 * KIB));
    return node.store.flush().then(
      () => false,
      () => true,
    );
  });
  node.agent.drop(keyOf(large), 'expired');
  await eventually('its file has gone', () => filesIn(join(dir, 'payloads'), /[\da-f]{12}$/).length === 0);
  const crashed = tempDir();
  cpSync(dir, crashed, { recursive: true });
  const again = await startEmbedded(crashed);
  expect([again.host.held.size, again.store.damage]).toEqual([1, []]);
  free();
  for (const one of [dir, crashed])
    await eventually('nothing is left', () => filesIn(join(one, 'payloads')).length === 0);
});

test('a disk that fills in mid-transfer refuses that bundle and keeps no part of it', async () => {
  const { dir, fill } = smallDisk();
  const { node } = await withMail(dir, 1);
  async function* payload() {
    yield samplePayload(2 * MIB);
    fill();
    yield samplePayload(2 * MIB);
  }
  await expect(node.agent.send(INBOX, payload(), { lifetime: HOUR })).rejects.toThrow(/is full|no space/);
  expect([filesIn(join(dir, 'payloads')), node.host.held.size]).toEqual([[], 1]);
});

test.each([
  [KIB, '48m'],
  [50 * KIB, '96m'],
  [MIB, '32m'],
])('a disk filled by bundles of %i bytes has room again once they are dropped', async (size, diskSize) => {
  const { dir } = smallDisk(diskSize);
  const { agent, host, store, stop } = await startEmbedded(dir);
  const payload = samplePayload(size);
  let refusal: unknown;
  while (!refusal) {
    const answers = await Promise.all(
      Array.from({ length: Math.ceil((200 * KIB) / size) }, () => transfer(agent, sampleBundle(payload))),
    );
    refusal = answers.find(Boolean);
  }
  expect(refusal).toEqual(FULL);
  expect(host.held.size * size).toBeGreaterThan(8 * MIB);
  for (const key of host.held.keys()) agent.drop(key, 'expired');
  await eventually('there is room', () => store.refuse(8 * MIB) === undefined, 60_000);
  expect(await transfer(agent, sampleBundle(payload))).toBeUndefined();
  await stop();
  const again = await startEmbedded(dir);
  expect([again.host.held.size, again.store.damage]).toEqual([1, []]);
});

test('a copy on read-only media can be inspected', async () => {
  const { disk, dir } = smallDisk();
  const original = tempDir();
  const { node, bundles } = await withMail(original, 3);
  await node.stop();
  cpSync(original, dir, { recursive: true });
  execFileSync('mount', ['-o', 'remount,ro', disk]);
  await expect(startEmbedded(dir)).rejects.toThrow(/read-only file system/i);
  expect([...(await startEmbedded(dir, { readOnly: true })).host.held.keys()]).toEqual(bundles.map(keyOf));
});
