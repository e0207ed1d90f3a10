import { connect, createServer, type Server, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { type Address, formatAddress, plainHost } from './address.js';
import { Admission, bindPort } from './admission.js';
import { type Clock, systemClock } from './clock.js';
import { codeOf, messageOf, ProphetError } from './errors.js';
import type { Logger } from './log.js';
import { limitAt } from './pace.js';
import { formatDuration, SECOND } from './units.js';

/** Allows for three lost SYNs. */
const DIAL_TIMEOUT = 10 * SECOND;
/** A backstop. Each protocol has a shorter limit of its own, which can say what was missing. */
const HANDSHAKE_TIMEOUT = 60 * SECOND;
/** How long a peer has to take our last bytes and close its side. */
const LINGER = 2 * SECOND;

/** The operating system's TCP, and the clock that its time limits go by. */
export interface Sockets {
  clock: Clock;
  connect(options: Address & { noDelay: boolean }): Socket;
  createServer(options: { noDelay: boolean }, accept: (socket: Socket) => void): Server;
}

export const systemSockets: Sockets = { clock: systemClock, connect, createServer };

export interface ListenOptions {
  sockets?: Sockets | undefined;
  /** Default: every interface, IPv6 and IPv4, or IPv4 alone where there is no IPv6. */
  listen?: string | undefined;
  /** 0 picks a free port. */
  port: number;
  log: Logger;
  /** The protocol, for messages. */
  name: string;
  maxConnections?: number | undefined;
  /** The bytes a second of the slowest link, if that has been stated. */
  linkRate?: number | undefined;
}

export interface TcpListener {
  port: number;
  /** Stops accepting, and drops the connections whose handshake is not done. */
  close(): void;
}

/** Accepts connections within the bounds of `Admission`. Sockets come with an `error` listener and without Nagle. */
export async function listenTcp(
  { listen, port, log, name, maxConnections, linkRate, sockets = systemSockets }: ListenOptions,
  onSocket: (socket: Socket, handshakeDone: () => void) => void,
): Promise<TcpListener> {
  const admission = new Admission(name, log, maxConnections);
  const accept = (socket: Socket): void => {
    socket.on('error', () => {});
    const { host } = remoteOf(socket);
    const place = admission.enter(host, () => socket.destroy());
    if (!place) return void socket.destroy();
    const timer = sockets.clock.after(limitAt(linkRate, HANDSHAKE_TIMEOUT), () => {
      log.info(`${name} connection dropped`, { from: host, reason: 'its handshake took too long' });
      socket.destroy();
    });
    socket.once('close', () => {
      timer.cancel();
      place.leave();
    });
    onSocket(socket, () => {
      timer.cancel();
      place.handshakeDone();
    });
  };
  const server = await bindPort(name, listen, port, (host) => {
    return new Promise<Server>((resolve, reject) => {
      const server = sockets.createServer({ noDelay: true }, accept).once('error', reject);
      server.listen({ host, port }, () => resolve(server));
    });
  });
  server.on('error', (error) => log.warn(`${name} could not accept a connection`, { reason: error.message }));
  return {
    port: (server.address() as { port: number }).port,
    close() {
      server.close();
      admission.dropHandshakes();
    },
  };
}

/** Resolves to a connected socket, which has an `error` listener and no Nagle. `signal` ends only the attempt. */
export function dialTcp(
  address: Address,
  signal?: AbortSignal,
  { sockets = systemSockets, linkRate }: Pick<ListenOptions, 'sockets' | 'linkRate'> = {},
): Promise<Socket> {
  const limit = limitAt(linkRate, DIAL_TIMEOUT);
  return new Promise((resolve, reject) => {
    const failure = (code: 'TIMEOUT' | 'UNAVAILABLE', why: string) =>
      new ProphetError(code, `cannot connect to ${formatAddress(address)}: ${why}`);
    if (signal?.aborted) return reject(failure('UNAVAILABLE', 'the attempt was cancelled'));
    const socket = sockets.connect({ host: address.host, port: address.port, noDelay: true });
    let settled = false;
    const settle = (error?: ProphetError) => {
      if (settled) return;
      settled = true;
      timer.cancel();
      signal?.removeEventListener('abort', cancel);
      if (!error) return resolve(socket);
      socket.destroy();
      reject(error);
    };
    const cancel = () => settle(failure('UNAVAILABLE', 'the attempt was cancelled'));
    const timer = sockets.clock.after(limit, () => settle(failure('TIMEOUT', `no answer in ${formatDuration(limit)}`)));
    signal?.addEventListener('abort', cancel);
    socket.on('error', (error) => settle(failure('UNAVAILABLE', codeOf(error) ?? messageOf(error))));
    socket.once('connect', () => settle());
  });
}

export function remoteOf(socket: Socket): Address {
  return { host: plainHost(socket.remoteAddress ?? 'unknown'), port: socket.remotePort ?? 0 };
}

/** Sends what is queued and then FIN. It reads on meanwhile: unread input would turn the close into a reset. */
export function endSocket(socket: Duplex, clock = systemClock): void {
  if (socket.destroyed) return;
  const timer = clock.after(LINGER, () => socket.destroy());
  socket.once('close', () => timer.cancel());
  socket.removeAllListeners('data').end().resume();
}

/** Ends a connection in a way that the peer cannot take for a clean close. */
export function reset(socket: Socket): void {
  // Node cannot reset a socket that has begun to close.
  if (socket.writable) socket.resetAndDestroy();
  else socket.destroy();
}
