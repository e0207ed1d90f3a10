import { cpSync } from 'node:fs';
import { expect, test } from 'vitest';
import { seededRandom } from '../../../src/common/random.js';
import { HOUR } from '../../../src/common/units.js';
import { startEmbedded } from '../../support/embedded.js';
import { tempDir } from '../../support/files.js';
import { VirtualClock } from '../../support/virtual-clock.js';

const EACH_RUN = 20;

test.each([
  ['no clock', undefined, EACH_RUN],
  ['no clock, from before its first bundle', undefined, 0],
  ['a clock that restarts at the same instant', Date.UTC(2027, 0), EACH_RUN],
  ['such a clock, from before its first bundle', Date.UTC(2027, 0), 0],
])('restored copies of a directory repeat no id, with %s', async (_, wallOffset, sentBefore) => {
  const random = seededRandom(1);
  const run = async (dir, count) => {
    const clock = Object.assign(new VirtualClock(), { wallOffset });
    const { agent, stop } = await startEmbedded(dir, { clock, random });
    const send = () => agent.send('dtn://far/app', Buffer.of(), { lifetime: HOUR });
    const sent = await Promise.all(Array.from({ length: count }, send));
    await stop();
    return sent;
  };
  const backup = tempDir();
  const sent = await run(backup, sentBefore);
  for (let restore = 0; restore < 5; restore++) {
    const copy = tempDir();
    cpSync(backup, copy, { recursive: true });
    sent.push(...(await run(copy, EACH_RUN)));
  }
  expect(new Set(sent.map(({ creationTime }) => creationTime)).size).toBe(1);
  expect(new Set(sent.map(({ key }) => key)).size).toBe(sentBefore + 5 * EACH_RUN);
});
