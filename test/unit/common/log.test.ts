import { expect, test } from 'vitest';
import { limitedLogger } from '../../../src/common/allowance.js';
import { recordingLog } from '../../support/log.js';
import { VirtualClock } from '../../support/virtual-clock.js';

test('a flood of one message is cut short and counted, and does not silence another', async () => {
  const [clock, recorded] = [new VirtualClock(), recordingLog()];
  const log = limitedLogger(recorded, clock);
  for (let i = 0; i < 1000; i++) log.info('dropped');
  log.info('other');
  await clock.advance(5000);
  log.info('dropped');
  expect(recorded.lines).toHaveLength(202);
  expect(recorded.lines.slice(-2).map((line) => JSON.parse(line))).toMatchObject([
    { message: 'other' },
    { unreported: 800 },
  ]);
});
