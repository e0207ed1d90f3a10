import { expect, test } from 'vitest';
import { HOUR, MINUTE } from '../../../src/common/units.js';
import { collect, INBOX, startEmbedded } from '../../support/embedded.js';
import { tempDir } from '../../support/files.js';
import { VirtualClock } from '../../support/virtual-clock.js';

/** An inbox with a bundle that has just expired, and behind it one that has not. */
async function withBoth(dir = tempDir()) {
  const clock = new VirtualClock();
  const node = await startEmbedded(dir, { clock });
  const stale = await node.agent.send(INBOX, Buffer.from('stale'), { lifetime: MINUTE });
  const live = await node.agent.send(INBOX, Buffer.from('live'), { lifetime: HOUR });
  clock.time += MINUTE;
  return { ...node, clock, stale, live };
}

test('an expired bundle is passed over, and stays for an application that asks for it', async () => {
  const { agent, host, stale } = await withBoth();
  expect([String(await collect(agent)), await collect(agent)]).toEqual(['live', undefined]);
  const delivery = await agent.receiveExpired(INBOX);
  expect(delivery).toMatchObject({ bundle: stale, expired: true });
  await delivery.confirm();
  expect(host.held.size).toBe(0);
});

test('asking for expired bundles gives live ones too, oldest first', async () => {
  const { agent, stale, live } = await withBoth();
  expect([await agent.receiveExpired(INBOX), await agent.receiveExpired(INBOX)]).toMatchObject([
    { bundle: stale, expired: true },
    { bundle: live, expired: false },
  ]);
});

test('an expired bundle that is given back goes only to a waiter that takes expired ones', async () => {
  const { agent, stale } = await withBoth();
  await collect(agent);
  const lent = await agent.receiveExpired(INBOX);
  const [liveOnly, any] = [agent.receive(INBOX), agent.receiveExpired(INBOX)];
  lent.release();
  expect((await any).bundle).toBe(stale);
  await agent.stop();
  expect(await liveOnly).toBeUndefined();
});

test('an expired bundle that is dropped is no longer handed out', async () => {
  const { agent, stale, live } = await withBoth();
  (await agent.receive(INBOX)).release();
  agent.drop(stale.key, 'evicted');
  expect((await agent.receiveExpired(INBOX)).bundle).toBe(live);
});

test('an expired bundle is still there after a restart', async () => {
  const dir = tempDir();
  const { stop, clock, stale } = await withBoth(dir);
  await stop();
  const { agent } = await startEmbedded(dir, { clock });
  expect(await agent.receiveExpired(INBOX)).toMatchObject({ bundle: { key: stale.key }, expired: true });
});
