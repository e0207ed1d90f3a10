import { expect, test } from 'vitest';
import { eventually } from '../../src/contracts/case.js';
import { claNode } from '../support/cla.js';
import { startNode } from '../support/nodes.js';

const UNRELIABLE = ['--cla', 'quiccl', '--quiccl-service', 'unreliable', '--exchange-interval', '1s'];

test('a bundle that goes to its destination as datagrams is kept, and is not called delivered', async () => {
  // It takes bundles and speaks no PRoPHET, as ION would. Its segment MRU shows it to be other software.
  const daemon = await claNode('quiccl', 'ipn:9.0', { segmentMru: 50_000 });
  const a = await startNode('a', ...UNRELIABLE, '--plain-peer', `quiccl://127.0.0.1:${daemon.address.port}`);
  const { code, stdout } = await a.cli(['send', 'ipn:9.1', '--wait', '--timeout', '3s'], { input: 'a reading' });
  expect([code, daemon.bundles.length]).toEqual([1, 1]);
  expect(await a.status()).toMatchObject({ acks: 0, bundles: { count: 1 } });
  expect((await a.api('GET /v1/why', { subject: stdout.trim() })).summary).toMatch(/^Held: .* as datagrams/);
  await daemon.sessions[0].close();
  await eventually('it goes again at the next contact', () => daemon.bundles.length === 2);
});

test("a neighbour's own ACK does end a bundle that it got as datagrams", async () => {
  const b = await startNode('b', '--cla', 'quiccl');
  const a = await startNode('a', ...UNRELIABLE, ...b.peer);
  await a.send(b.inbox, 'a reading');
  expect(String(await b.receive())).toBe('a reading');
  await a.holds(0);
  const transfers = (await a.api('GET /v1/events/recent')).filter(({ type }) => type === 'transfer');
  expect(transfers.map(({ outcome }) => outcome)).toEqual(['unconfirmed']);
});
