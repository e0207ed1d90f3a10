import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo, ListenOptions } from 'node:net';
import type { Address } from '../common/address.js';
import { bindPort } from '../common/admission.js';
import { Call } from './http.js';

const MAX_CONNECTIONS = 256;

export async function listenHttp(where: ListenOptions, handle: (call: Call) => unknown): Promise<Server> {
  // A large payload may take any time to arrive, and an application any time between receiving and confirming.
  const server = createServer({ requestTimeout: 0, keepAliveTimeout: 0 }, (request, response) => {
    const call = new Call(request, response);
    void call.run(() => handle(call));
  });
  server.headersTimeout = 30_000;
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen(where), 'listening');
  // Failing to accept one connection, as when descriptors run out, must not end the node.
  return server.on('error', () => {});
}

export async function listenHttpOn(
  name: string,
  { host, port }: Address,
  handle: (call: Call) => unknown,
): Promise<{ server: Server; port: number }> {
  const server = await bindPort(name, host, port, () => listenHttp({ host, port }, handle));
  return { server, port: (server.address() as AddressInfo).port };
}

export function closeHttp(server: Server): Promise<void> {
  return new Promise((resolve) => {
    server.close(() => resolve());
    server.closeAllConnections();
  });
}
