import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { expect, test } from 'vitest';
import { encodeBundle } from '../../src/bundle/encode.js';
import { seededRandom } from '../../src/common/random.js';
import { gather, sampleBundle, samplePayload } from '../../src/contracts/bundle-agent-rig.js';
import { INBOX, startEmbedded } from '../support/embedded.js';
import { tempDir } from '../support/files.js';
import { filesIn, testStore } from '../support/store.js';

const MAIN = 'test/support/agent-main.js';

test('SIGKILL at any moment loses nothing acknowledged, repeats nothing confirmed, and never turns time back', async () => {
  const dir = tempDir();
  const random = seededRandom(1);
  const seen = { acknowledged: new Set(), read: new Set(), confirmed: new Set() };
  let latest = 0;
  for (let run = 0; run < Number(process.env.CRASH_RUNS ?? 8); run++) {
    const child = spawn(process.execPath, [MAIN, dir, String(run * 100_000)], { stdio: ['ignore', 'pipe', 'inherit'] });
    const exited = once(child, 'exit');
    let left = 1 + Math.floor(random() * 120);
    for await (const line of createInterface(child.stdout)) {
      if (--left === 0) child.kill('SIGKILL');
      const { event, sequence, now } = JSON.parse(line);
      if (event === 'read') expect(seen.confirmed).not.toContain(sequence);
      expect(now).toBeGreaterThanOrEqual(latest);
      latest = now;
      seen[event].add(sequence);
    }
    expect((await exited)[1]).toBe('SIGKILL');
  }
  const { agent, host, store, stop } = await startEmbedded(dir);
  for (
    const missing = new Set([...seen.acknowledged].filter((sequence) => !seen.read.has(sequence)));
    missing.size > 0;
  ) {
    const delivery = await agent.receive(INBOX, AbortSignal.timeout(30_000));
    const { sequence, payloadLength } = delivery.bundle;
    expect(seen.confirmed).not.toContain(sequence);
    expect((await gather(delivery.payload())).equals(samplePayload(payloadLength, sequence))).toBe(true);
    await delivery.confirm();
    missing.delete(sequence);
  }
  expect(seen.confirmed.size).toBeGreaterThan(0);
  await stop();
  const large = [...host.held.values()].filter(({ payloadLength }) => payloadLength > 100_000);
  expect([store.damage, filesIn(join(dir, 'payloads')).length]).toEqual([[], large.length]);
});

test('a second process is kept out, also after a second attempt within the first', async () => {
  const dir = tempDir();
  await testStore(dir);
  await expect(testStore(dir)).rejects.toThrow(/in use/);
  const { status, stderr } = spawnSync(process.execPath, [MAIN, dir, '0'], { encoding: 'utf8', timeout: 60_000 });
  expect([status, stderr]).toEqual([1, expect.stringContaining('is in use by another node')]);
});

test('prophet decode shows a bundle as JSON or as text, and names what is wrong with a bad one', () => {
  const cli = [join(process.env.TEST_DIST, 'cli/prophet.cjs'), 'decode'];
  const file = join(tempDir(), 'bundle');
  const bytes = encodeBundle(sampleBundle(samplePayload(200_000), { creationTime: 1000, sequence: 2 }));
  writeFileSync(file, bytes);
  expect(JSON.parse(execFileSync(process.execPath, [...cli, file, '--json'], { encoding: 'utf8' }))).toMatchObject({
    source: 'dtn://contract-source/app',
    destination: 'dtn://contract-far/app',
    reportTo: 'dtn:none',
    creationTime: 1000,
    sequence: 2,
    lifetime: 3_600_000,
    payloadLength: 200_000,
    blocks: [
      { type: 10, hopLimit: 30 },
      { type: 7, ageMs: 0 },
      { type: 1, dataLength: 200_000 },
    ],
  });
  const run = (input) => spawnSync(process.execPath, [...cli, '-'], { input, encoding: 'utf8' });
  expect(run(bytes).stdout).toMatch(/Created +2000-01-01T00:00:01.*hop count.*1 of 30/s);
  expect(run(Buffer.from(bytes).fill(0, 500, 510))).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringContaining('fails its CRC'),
  });
});
