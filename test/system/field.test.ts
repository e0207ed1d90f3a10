import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { appendFileSync, existsSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { seededRandom } from '../../src/common/random.js';
import { background } from '../support/commands.js';
import { tempDir, writeTree } from '../support/files.js';
import { makeNode, visit } from '../support/nodes.js';

const SEED = Number(process.env.FIELD_SEED ?? 1);
const FILES = 2000;
const FILM_BYTES = 500_000_000;
const READINGS = Array.from({ length: 10_000 }, (_, i) => `${i},${'7'.repeat(1 + ((i * 31) % 40))}`);
/** Each of the seven processes is killed at least this often. */
const KILLS = 3;

function fillCard(card, random) {
  const folders = ['', 'DCIM/100/', 'DCIM/101/', 'notes/été/日本語/', 'a b/-c/.hidden/', '🦊/'];
  const sizeOf = (i) => (i % 20 === 0 ? 0 : Math.floor(200_000 ** random()));
  const names = Array.from(
    { length: FILES - 1 },
    (_, i) => `${folders[i % 6]}${i % 7 ? 'IMG' : 'снимок "é"'}_${i}.jpg`,
  );
  writeTree(card, { ...Object.fromEntries(names.map((name, i) => [name, randomBytes(sizeOf(i))])), 'empty/too/': '' });
  for (let i = 0; i < 50; i++) appendFileSync(join(card, 'DCIM/film.mp4'), randomBytes(FILM_BYTES / 50));
}

/** A transfer that a kill has cut leaves fragments, which count once they cover the film. */
async function wholeBundlesOn(node) {
  const rows = await node.api('GET /v1/bundles');
  const ranges = rows.flatMap(({ id, payloadLength }) =>
    id.includes('@') ? [[Number(/@(\d+)/.exec(id)[1]), payloadLength]] : [],
  );
  const reach = ranges
    .sort(([a], [b]) => a - b)
    .reduce((end, [offset, length]) => (offset <= end ? Math.max(end, offset + length) : end), 0);
  return rows.length - ranges.length + Number(reach === FILM_BYTES);
}

/** Keeps a command running, as a service manager would, until it exits with 0. */
function service(start) {
  let [current, over] = [undefined, false];
  onTestFinished(() => {
    over = true;
  });
  const unit = { kills: 0, kill: () => current.stop('SIGKILL'), done: false };
  void (async () => {
    while (!over && !unit.done) {
      current = start();
      unit.done = (await current.ended) === 0;
      await sleep(200);
    }
  })();
  return unit;
}

test('2,000 files and 10,000 readings cross by ferry while every process is killed at random', {
  timeout: 900_000,
}, async () => {
  const random = seededRandom(SEED);
  const dir = tempDir();
  const [card, incoming, log] = ['card', 'incoming', 'log'].map((name) => join(dir, name));
  fillCard(card, random);
  writeTree(dir, { readings: `${READINGS.join('\n')}\n`, log: '' });
  const [camera, ferry, base] = ['camera', 'ferry', 'base'].map((name) => makeNode(name));
  await Promise.all([camera.start(), base.start()]);
  await visit(ferry, base, () => ferry.knows(base));
  // Restarted nodes keep their ports, so that the ferry finds them again.
  for (const node of [camera, base]) node.options.args = ['--port', String(node.ports.prophet)];

  const handler = `read -r line; echo "$PROPHET_BUNDLE_ID $line" >> log`;
  const watcher = service(() => background(camera, ['send', `${base.id}files`, card, '--watch']));
  const sensor = service(() =>
    background(camera, ['send', `${base.id}readings`, '--lines', '--key', 'day-1'], {
      stdin: openSync(join(dir, 'readings')),
    }),
  );
  const saver = service(() => background(base, ['recv', `${base.id}files`, '--out', incoming, '--names']));
  const storer = service(() => background(base, ['recv', `${base.id}readings`, '--exec', handler], { cwd: dir }));
  let berth = camera;
  await ferry.start(...berth.peer);
  const unitOf = (node) => ({
    kills: 0,
    kill: () => node.stop('SIGKILL').then(() => node.start(...(node === ferry ? berth.peer : []))),
  });
  const [atCamera, aboard, atBase] = [camera, ferry, base].map(unitOf);

  const storm = async (units, done) => {
    for (let turn = []; !(await done()); ) {
      if (turn.length === 0) turn = units.toSorted(() => random() - 0.5);
      // Most kills come quickly. The long calms let a large file be read in one go.
      await sleep(random() < 0.15 ? 12_000 : 2000 * random());
      const unit = turn.pop();
      await unit.kill();
      unit.kills++;
    }
  };
  // The lines take only a second or two, so these kills aim at their progress.
  for (; sensor.kills < KILLS && !sensor.done; sensor.kills++) {
    const sent = async () => (await camera.api('GET /v1/bundles', { destination: `${base.id}readings` })).length;
    const mark = (sensor.kills + random()) * 2000;
    await camera.until('more lines are sent', async () => (await sent()) > mark);
    await sensor.kill();
    if (sensor.kills === 1) await atCamera.kill();
  }

  const killed = (units) => units.every(({ kills }) => kills >= KILLS);
  const total = FILES + 1 + READINGS.length;
  const loading = [watcher, atCamera, aboard];
  await storm(loading, async () => killed(loading) && (await wholeBundlesOn(ferry)) >= total);
  berth = base;
  await aboard.kill();
  const unloading = [aboard, atBase, saver, storer];
  await storm(unloading, async () => killed(unloading) && (await ferry.count()) + (await base.count()) === 0);

  expect([sensor.done, sensor.kills]).toEqual([true, KILLS]);
  const diff = spawnSync('diff', ['-r', card, join(incoming, 'camera')], { encoding: 'utf8' });
  expect([diff.stdout + diff.stderr, diff.status]).toEqual(['', 0]);
  expect(readdirSync(incoming)).toEqual(['camera']);
  const handled = readFileSync(log, 'utf8').trim().split('\n');
  const byId = new Map(handled.map((line) => line.split(' ')));
  expect([...byId.values()]).toEqual(READINGS);
  expect(await camera.count()).toBe(total);
  console.log(
    `${[...loading, ...unloading.slice(1), sensor].map(({ kills }) => kills)} kills, ${handled.length} handled`,
  );

  // The ACKs go back the same way.
  await ferry.restart(...camera.peer);
  await camera.holds(0);
  expect(existsSync(join(card, 'DCIM/film.mp4'))).toBe(true);
});
