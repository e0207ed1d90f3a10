import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

/** A loopback port that is free now. */
export async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Sends bytes to a loopback port, and resolves when the far end has closed the connection. */
export function sendRaw(port: number, bytes: Uint8Array, { end = false } = {}) {
  const socket = connect(port, '127.0.0.1', () => (end ? socket.end(bytes) : socket.write(bytes)));
  onTestFinished(() => socket.destroy());
  return new Promise((closed) =>
    socket
      .on('error', () => {})
      .on('close', closed)
      .resume(),
  );
}
