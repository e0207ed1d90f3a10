import { expect, test } from 'vitest';
import { Dialer } from '../../../src/agent/contact/dialer.js';
import { recordingLog } from '../../support/log.js';
import { VirtualClock } from '../../support/virtual-clock.js';

const sighting = (name, host = name) => ({
  key: `${name} ${host}`,
  nodeId: `dtn://${name}/`,
  host,
  ports: { prophet: 4557 },
});
const REFUSED = async () => ({ peer: undefined, failure: 'ECONNREFUSED' });
const NEVER = () => new Promise(() => {});

/** The dialler of node m. `answer` plays the network. */
function rig(answer) {
  const [clock, log] = [new VirtualClock(), recordingLog()];
  const [dials, linked, gone] = [[], new Set(), []];
  const dial = async (target) => {
    dials.push({ at: clock.time, host: target.host });
    const attempt = await answer(target);
    if (!attempt.failure) linked.add(attempt.peer);
    return attempt;
  };
  const dialer = new Dialer({
    nodeId: 'dtn://m/',
    clock,
    log,
    random: Math.random,
    dial,
    reached: (id) => linked.has(id),
    neighborGone: (id) => gone.push(id),
  });
  return { clock, log, dials, linked, gone, dialer };
}

const answers = async ({ nodeId }) => ({ peer: nodeId, failure: undefined });

test('a new neighbour is dialled at once, unless it has the lower id and dials first', async () => {
  const { dialer, dials, linked, clock } = rig(answers);
  for (const name of ['z', 'a', 'b']) dialer.newNeighbor('beacon', sighting(name));
  linked.add('dtn://a/');
  await clock.advance(60_000);
  expect(dials).toEqual([
    { at: 0, host: 'z' },
    { at: 100, host: 'b' },
  ]);
});

test('a peer that is away is redialled with a capped back-off, and logged once', async () => {
  const { dialer, dials, clock, log } = rig(REFUSED);
  dialer.newNeighbor('static', { key: 'k', host: 'h', ports: { prophet: 1 } });
  await clock.advance(120_000);
  const gaps = dials.slice(1).map(({ at }, i) => at - dials[i].at);
  expect(gaps[0]).toBeLessThan(150);
  for (const gap of gaps.slice(7)) expect(Math.abs(gap - 4000)).toBeLessThanOrEqual(800);
  expect([log.lines.length, dialer.unreached]).toEqual([1, [{ nodeId: null, address: 'h:1', reason: 'ECONNREFUSED' }]]);
});

test('the addresses of one node are tried one after another, and it is gone only with the last', async () => {
  const { dialer, dials, clock, gone } = rig((target) => (target.host === 'dead' ? NEVER() : answers(target)));
  const all = ['dead', 'good', 'spare'].map((host) => sighting('z', host));
  for (const one of all) dialer.newNeighbor('beacon', one);
  await clock.advance(5000);
  expect(dials).toEqual([
    { at: 0, host: 'dead' },
    { at: 250, host: 'good' },
  ]);
  expect(all.map((one) => dialer.neighborGone('beacon', one) ?? gone.length)).toEqual([0, 0, 1]);
});

test('a node that shows up at a new address is dialled there as soon as its old link falls silent', async () => {
  const { dialer, dials, clock, linked } = rig(answers);
  linked.add('dtn://z/');
  dialer.newNeighbor('beacon', sighting('z', 'new'));
  await clock.advance(3000);
  linked.clear();
  await clock.advance(250);
  expect(dials).toMatchObject([{ host: 'new' }]);
});

test.each([
  ['never answer', NEVER, 32],
  ['refuse at once', REFUSED, 64 + 10 * 20],
])(
  'a flood of sightings that %s causes bounded dialling, and does not hold up a configured peer',
  async (_, answer, most) => {
    const { dialer, dials, clock } = rig(answer);
    for (let i = 0; i < 500; i++) dialer.newNeighbor('beacon', sighting(`z${i}`));
    await clock.advance(10_000);
    expect(dials.length).toBeLessThanOrEqual(most);
    dialer.newNeighbor('static', { key: 'k', host: 'configured', ports: { prophet: 1 } });
    expect(dials.at(-1).host).toBe('configured');
  },
);
