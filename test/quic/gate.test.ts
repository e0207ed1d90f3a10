import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { loadQuinn } from '../../src/cla/quic/quinn/engine.js';
import { seededRandom } from '../../src/common/random.js';
import { mutate } from '../support/fuzz.js';
import { recordingLog } from '../support/log.js';
import { quicPath } from '../support/quic-path.js';
import { trustFrom } from '../support/zone.js';

const settings = { alpn: 'test' };
const from = { host: '::1', port: 1 };
const setup = (credentials = undefined) => ({
  settings,
  credentials,
  host: '10.0.0.1',
  window: 2 ** 20,
  id: randomBytes(16),
});

function next(connection) {
  const room = Buffer.alloc(16_000);
  return { packet: room.subarray(0, connection.send(room)), from };
}

test("quinn's Retry token is good for one listener and one address, for 20 s", () => {
  let now = 0;
  const engine = loadQuinn(recordingLog(), () => now);
  const [gate, client] = [engine.gate(settings), engine.connect(setup())];
  const first = next(client);
  expect(gate.isProved(first)).toBe(false);
  client.receive(gate.retry(first));
  const second = next(client);
  now = 18_000;
  expect(gate.isProved(second)).toBe(true);
  expect(gate.isProved({ ...second, from: { ...from, port: 2 } })).toBe(false);
  expect(engine.gate(settings).isProved(second)).toBe(false);
  now = 22_000;
  expect(gate.isProved(second)).toBe(false);
});

test('mutated packets neither panic the engine nor end a connection', async () => {
  const [log, random] = [recordingLog(), seededRandom(1)];
  const credentials = await (await trustFrom()).credentials();
  const gate = loadQuinn(log).gate(settings);
  const path = quicPath({ rtt: 10 });
  path.run(100);
  const seeds = path.packets.slice(0, 12).map(({ packet }) => packet);
  for (let i = 0; i < 1000; i++) {
    const packet = Buffer.from(mutate(seeds, random));
    const initial = { packet, from };
    gate.retry(initial);
    gate.accept(initial, setup(credentials)).free?.();
    path.client.receive(packet);
  }
  expect([log.lines, path.client.ending(), path.run(100) > 0]).toEqual([[], undefined, true]);
});
