import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { startNode } from '../support/nodes.js';

/** A port of 127.0.0.2, which stands for a router's outside address. It leads to the port that `inside` gives. */
async function forward(inside) {
  const server = createServer((near) => {
    const far = connect({ host: '127.0.0.1', port: inside(), localAddress: '127.0.0.2' });
    for (const socket of [near, far])
      socket.on('error', () => {}).on('close', () => [near, far].map((end) => end.destroy()));
    near.pipe(far).pipe(near);
  });
  await once(server.listen(0, '127.0.0.2'), 'listening');
  onTestFinished(() => void server.close());
  return server.address().port;
}

test.runIf(process.platform === 'linux')('a node behind NAT is dialled at the port that it states', async () => {
  const [prophet, tcpcl] = await Promise.all(['prophet', 'tcpcl'].map((name) => forward(() => base.ports[name])));
  const base = await startNode('base', '--cla', 'tcpcl', '--public-port', `tcpcl=${tcpcl}`);
  const field = await startNode('field', '--peer', `127.0.0.2:${prophet}`);
  await Promise.all([field.send(base.inbox, 'up'), base.send(field.inbox, 'down')]);
  expect((await Promise.all([base.receive(), field.receive()])).map(String)).toEqual(['up', 'down']);
  expect(base.ports.tcpcl).not.toBe(tcpcl);
});
