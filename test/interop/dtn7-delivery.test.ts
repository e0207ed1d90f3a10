import { once } from 'node:events';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { DtndClient } from '../../src/bpa/dtn7/client.js';
import { MIB } from '../../src/common/units.js';
import { sampleBundle, samplePayload } from '../../src/contracts/bundle-agent-rig.js';
import { eventually } from '../../src/contracts/case.js';
import { ALIAS, ALIAS_INBOX, deliveryCases, parcel, startAdapter } from '../support/dtn7-delivery.js';
import { startDtnd, tunnel } from '../support/dtnd.js';
import { HERE, INBOX } from '../support/embedded.js';
import { namespace } from '../support/netns.js';

describe.each(['mem', 'sled'] as const)('dtnd with its %s store', (store) => {
  async function startDaemon() {
    const space = namespace();
    const args = ['-r', 'external', '--disable_nd', '-d', '-j', '1s'];
    const options = { name: 'here', store, endpoints: ['inbox', '~news'], args };
    const [dtnd, port] = await Promise.all([startDtnd(space, options), tunnel(space)]);
    const call = async (target: string, init = {}) => {
      const response = await fetch(`http://127.0.0.1:${port}${target}`, { ...init, headers: { connection: 'close' } });
      expect(response.status).toBe(200);
      return Buffer.from(await response.arrayBuffer());
    };
    return {
      url: `dtn7://127.0.0.1:${port}`,
      start: () => dtnd.start(),
      kill: () => dtnd.kill(),
      bundles: () => dtnd.bundles(),
      get: call,
      push: (body: Uint8Array) => call('/push', { method: 'POST', body }),
      async take(endpoint = INBOX) {
        const bytes = await call(`/endpoint?${endpoint}`);
        return bytes[0] === 0x9f ? bytes : undefined;
      },
      async sweep() {
        dtnd.output = '';
        await eventually('the janitor has run', () => /running janitor[\s\S]*time to process/.test(dtnd.output));
      },
    };
  }

  deliveryCases(store, startDaemon);

  test.each([INBOX, ALIAS_INBOX])('is not asked for its tombstones when a subscriber to %s takes all', async (to) => {
    const dtnd = await startDaemon();
    const tombstones = vi.spyOn(DtndClient.prototype, 'tombstones');
    const node = await startAdapter(dtnd.url, { nodeIds: [HERE, ALIAS] });
    await dtnd.get(`/register?${to}`);
    const socket = new WebSocket(`${dtnd.url.replace('dtn7', 'ws')}/ws`).on('error', () => {});
    onTestFinished(() => {
      socket.terminate();
      tombstones.mockRestore();
    });
    await once(socket, 'open');
    for (const command of ['/bundle', `/subscribe ${to}`]) {
      socket.send(command);
      await once(socket, 'message');
    }
    let taken = 0;
    socket.on('message', () => taken++);
    for (let i = 0; i < 5; i++) await Promise.all([1, 2].map(() => node.accept(parcel({ destination: to }))));
    await node.accept(sampleBundle(samplePayload(2 * MIB), { destination: to }));
    await eventually('all are collected', () => node.host.held.size === 0 && taken >= 11);
    await node.settle();
    await eventually('dtnd lists nothing', async () => (await dtnd.bundles()).length === 0);
    expect([taken, tombstones.mock.calls.length]).toEqual([11, 0]);
  });
});
