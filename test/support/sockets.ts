import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

let nextPort = 20_000 + 100 * (process.pid % 100);

/** A free loopback port. It is below the ephemeral range, so no other socket is given it while its node is down. */
export async function freePort() {
  for (;;) {
    const port = nextPort++;
    const server = createServer();
    try {
      await once(server.listen(port, '127.0.0.1'), 'listening');
    } catch (error) {
      if (error.code === 'EADDRINUSE') continue;
      throw error;
    }
    await once(server.close(), 'close');
    return port;
  }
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
