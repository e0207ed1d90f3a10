import { createSocket, type Socket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import type { Address } from '../../common/address.js';
import { MIB } from '../../common/units.js';

/** Holds a burst while the event loop is busy. The system may grant less. */
const BUFFER_BYTES = 4 * MIB;

export async function resolveHost(host: string): Promise<string> {
  return isIP(host) ? host : (await lookup(host)).address;
}

/** Binds to an IP address. Binding to `::` takes IPv4 too. */
export function bindUdp(address: string, port: number): Promise<Socket> {
  const family = address.includes(':') ? 6 : 4;
  // The usual look-up would put off each packet until the next tick.
  const socket = createSocket({ type: `udp${family}`, lookup: (host, _, found) => found(null, host, family) });
  return new Promise((resolve, reject) => {
    const failed = (error: Error): void => {
      socket.close();
      reject(error);
    };
    socket.once('error', failed).bind({ address, port }, () => {
      socket.off('error', failed).on('error', () => {});
      try {
        socket.setRecvBufferSize(BUFFER_BYTES);
        socket.setSendBufferSize(BUFFER_BYTES);
      } catch {
        // Some systems refuse a size that Linux would just lower. Their default works too.
      }
      resolve(socket);
    });
  });
}

/** A packet that cannot be sent is a lost packet, unless the caller asks to be told. */
export function sendUdp(socket: Socket, packet: Uint8Array, to: Address, failed?: (error: unknown) => void): void {
  try {
    socket.send(packet, to.port, to.host, failed && ((error) => error && failed(error)));
  } catch (error) {
    // Not at once, since the caller is in the middle of sending.
    if (failed) queueMicrotask(() => failed(error));
  }
}
