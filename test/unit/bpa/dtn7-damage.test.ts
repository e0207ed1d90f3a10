import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { Dtn7Agent } from '../../../src/bpa/dtn7/agent.js';
import { encodeBundle } from '../../../src/bundle/encode.js';
import { systemClock } from '../../../src/common/clock.js';
import { silentLogger } from '../../../src/common/log.js';
import { KIB } from '../../../src/common/units.js';
import * as rig from '../../../src/contracts/bundle-agent-rig.js';
import { eventually } from '../../../src/contracts/case.js';
import { openStore } from '../../../src/store/open.js';
import { HERE } from '../../support/embedded.js';
import { tempDir } from '../../support/files.js';

/** An adapter to a stand-in for dtnd that holds `bytes`. */
async function adapterTo(key, bytes) {
  const answers = { '/status/nodeid': HERE, '/status/bundles': JSON.stringify([key]), [`/download?${key}`]: bytes };
  const server = createServer((request, response) => response.end(answers[request.url] ?? '[]'));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const store = await openStore(tempDir(), { clock: systemClock, log: silentLogger });
  const agent = new Dtn7Agent(store, { url: `dtn7://127.0.0.1:${server.address().port}` });
  const host = new rig.RecordingHost([HERE], store.clock);
  onTestFinished(async () => {
    await agent.stop();
    await store.close();
    server.close();
  });
  await agent.start(host);
  await eventually('it is taken up', () => host.held.has(key));
  return { agent, host };
}

test('no fragment is cut from a large bundle that fails its CRC in dtnd', async () => {
  const bundle = rig.sampleBundle(rig.samplePayload(300 * KIB));
  const [key, bytes, range] = [rig.keyOf(bundle), encodeBundle(bundle), { offset: 0, length: 9000 }];
  const sound = await adapterTo(key, Buffer.from(bytes));
  expect(rig.payloadOf(await rig.outgoing(sound.agent, key, range))).toEqual(rig.payloadOf(bundle).subarray(0, 9000));
  bytes[5000] ^= 1;
  const { agent, host } = await adapterTo(key, bytes);
  expect(await agent.prepare(key, range)).toBeUndefined();
  expect(host.removals).toEqual([[key, 'damaged']]);
});
