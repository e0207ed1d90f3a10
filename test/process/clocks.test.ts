import { expect, test } from 'vitest';
import { makeNode, startNode, visit } from '../support/nodes.js';

const YEAR = 365 * 86_400_000;
const PRELOAD = `--import=${new URL('../support/wrong-clock.js', import.meta.url)}`;
const clock = (offset, step = 0) => ({
  NODE_OPTIONS: PRELOAD,
  TEST_CLOCK_OFFSET: `${offset}`,
  TEST_CLOCK_STEP: `${step}`,
});
const in1970 = () => clock(1000 - Date.now());

test.each([
  ['boot in 1970', in1970, in1970],
  ['boot in 1970 and a year ahead', in1970, () => clock(YEAR)],
  ['are a year behind and a year ahead', () => clock(-YEAR), () => clock(YEAR)],
])('a source and a relay that %s send, relay and expire bundles by their age', async (_, sourceClock, relayClock) => {
  const [a, b] = [
    makeNode('a', { env: sourceClock(), args: ['--strategy', 'epidemic'] }),
    makeNode('b', { env: relayClock() }),
  ];
  const [c] = await Promise.all([startNode('c'), a.start(), b.start()]);
  await a.restart(...b.peer);
  await a.meets(b);
  const first = await a.send(c.inbox, 'lasting', { lifetime: '1h' });
  const brief = await a.send(c.inbox, 'brief', { lifetime: '3s' });
  await b.until(
    'it has let the brief one expire',
    async () => (await b.api('GET /v1/why', { subject: brief }).catch(() => {}))?.bundles[0].fate,
  );
  expect((await b.json('why', brief)).summary).toMatch(/lifetime ran out/);
  await a.restart();
  expect(await a.send(c.inbox, 'after a restart')).not.toBe(first);
  await visit(b, c, () => b.holds(0));
  expect(await c.drain()).toEqual(['lasting']);
});

test.each([YEAR, -YEAR])(
  'a step of %i ms changes no ageing, time-out or bundle, while running or across a restart',
  async (step) => {
    const b = await startNode('b');
    const a = await makeNode('a', { env: clock(0, step) }).start(
      '--hello-interval',
      '200ms',
      '--hello-dead',
      '50',
      ...b.peer,
    );
    await a.knows(b);
    await a.send('dtn://z/x', 'x', { lifetime: '1h' });
    const unchanged = async () => {
      expect(await a.p(b.id)).toBeCloseTo(0.5, 1);
      expect(await a.json('bundles')).toMatchObject([{ lifetimeLeftSeconds: expect.closeTo(3550, -2.5) }]);
    };
    a.child.kill('SIGUSR2');
    await a.logs(/the clock has stepped/);
    await a.send(b.inbox, 'after the step');
    expect(String(await b.receive())).toBe('after the step');
    await a.holds(1);
    await unchanged();
    expect(await a.json('encounters')).toMatchObject([{ ongoing: true }]);
    await a.restart();
    await unchanged();
  },
);

test('after a restart the table is back, aged by the time that the node was stopped', async () => {
  const [a, b] = await Promise.all([
    startNode('a', '--gamma', '0.9', '--time-unit', '1s', '--remove-low', 'false'),
    startNode('b'),
  ]);
  await visit(a, b, () => a.knows(b));
  await new Promise((wait) => setTimeout(wait, 2000));
  const [{ p, lastEncounterSecondsAgo }] = await (await a.start()).json('table');
  expect(lastEncounterSecondsAgo).toBeGreaterThan(2);
  expect(p).toBeCloseTo(0.5 * 0.9 ** lastEncounterSecondsAgo, 3);
});
