import { expect, test } from 'vitest';
import { clockOf } from '../../../src/common/clock.js';
import { DAY, HOUR, SECOND } from '../../../src/common/units.js';
import { VirtualClock } from '../../support/virtual-clock.js';

function machine() {
  const monotonic = new VirtualClock();
  const extra = { wall: 0, uptime: 0 };
  const clock = clockOf({
    monotonic: monotonic.now,
    wall: () => monotonic.wall() + extra.wall,
    uptime: () => monotonic.now() + extra.uptime,
    timer: monotonic.after,
  });
  const suspend = (ms) => Object.assign(extra, { wall: extra.wall + ms, uptime: extra.uptime + ms });
  return { clock, monotonic, extra, suspend };
}

test('a suspend counts as time, and the timers that fell due in it fire', async () => {
  const { clock, monotonic, suspend } = machine();
  const fired = [];
  for (const delay of [HOUR, 4 * DAY, 40 * DAY]) clock.after(delay, () => fired.push(clock.now()));
  clock.after(HOUR, () => fired.push('cancelled')).cancel();
  suspend(3 * DAY);
  expect(clock.now()).toBe(3 * DAY);
  await monotonic.advance(50 * DAY);
  expect(fired).toEqual([3 * DAY, 4 * DAY, 40 * DAY]);
});

test('short suspends add up', () => {
  const { clock, suspend } = machine();
  for (let i = 0; i < 100; i++) {
    suspend(SECOND / 2);
    clock.now();
  }
  expect(clock.now()).toBe(50 * SECOND);
});

test.each([365 * DAY, -365 * DAY])('setting the wall clock by %d ms does not', (step) => {
  const { clock, extra } = machine();
  extra.wall += step;
  expect(clock.now()).toBe(0);
});
