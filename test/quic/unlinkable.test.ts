import { expect, onTestFinished, test } from 'vitest';
import { bindUdp } from '../../src/cla/quic/udp.js';
import { MIB } from '../../src/common/units.js';
import { whole } from '../../src/contracts/cla-node.js';
import { claNode } from '../support/cla.js';

/** Relays one client's packets, and keeps those with long headers, whose ids and tokens anyone can read. */
async function onlooker(server) {
  const socket = await bindUdp('127.0.0.1', 0);
  onTestFinished(() => void socket.close());
  const seen = {
    ids: new Set(),
    tokens: [],
    kinds: new Set(),
    address: { host: '127.0.0.1', port: socket.address().port },
  };
  let client: number;
  socket.on('message', (packet, { port }) => {
    if (port !== server.port) client = port;
    socket.send(packet, port === server.port ? client : server.port, '127.0.0.1');
    if (packet[0] < 0x80) return void seen.ids.add(packet.toString('hex', 1, 5));
    const source = 6 + packet[5];
    seen.ids.add(packet.toString('hex', 6, 10)).add(packet.toString('hex', source + 1, source + 5));
    seen.kinds.add((packet[0] >> 4) & 3);
    if ((packet[0] & 0x30) === 0) seen.tokens.push(packet[source + 1 + packet[source]]);
  });
  return seen;
}

test('a repeat contact shares no id with the first, and has no token, early data or session ticket', async () => {
  const chains = [];
  const [a, b] = [await claNode('quiccl', 'dtn://a/'), await claNode('quiccl', 'dtn://b/', { eager: true })];
  const contacts = [await onlooker(b.address), await onlooker(b.address)];
  for (const { address } of contacts) {
    const session = await a.layer.dial(address);
    await session.send(whole(Buffer.alloc(MIB)));
    // A resumed TLS session would show no certificate.
    chains.push(session.setup.transport.peerCertificates.length);
    await session.close();
  }
  const [first, second] = contacts;
  expect([...second.ids].filter((id) => first.ids.has(id))).toEqual([]);
  expect([new Set(second.tokens), second.kinds.has(1), chains]).toEqual([new Set([0]), false, [1, 1]]);
});
