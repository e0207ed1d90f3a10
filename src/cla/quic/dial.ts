import { randomBytes } from 'node:crypto';
import { type Address, formatAddress, plainHost } from '../../common/address.js';
import { systemClock, type Timer } from '../../common/clock.js';
import { codeOf, messageOf, ProphetError } from '../../common/errors.js';
import { crawls, periodAt } from '../../common/pace.js';
import { formatDuration, SECOND } from '../../common/units.js';
import type { TlsCredentials } from '../../trust/types.js';
import { QuicConnection } from './connection.js';
import type { EngineConnection, QuicEngine } from './engine.js';
import { CONNECTION_ID_BYTES, crawlTime, type QuicSettings } from './settings.js';
import { bindUdp, resolveHost, sendUdp } from './udp.js';
import { grantWindow } from './windows.js';

/** An engine doubles its wait before each repeat of its first packet, which leaves too few tries to tell loss from a block. */
const REPEAT_EVERY = 250;

export interface QuicDialOptions extends QuicSettings {
  /** A dial that has had no packet back by then gives up, since UDP is probably blocked. Default: 2 s. */
  silenceTimeout?: number | undefined;
}

/** Begins a connection from a socket of its own. The caller waits for `established`, and bounds that wait. */
export async function dialQuic(
  engine: QuicEngine,
  credentials: TlsCredentials | undefined,
  address: Address,
  options: QuicDialOptions,
): Promise<QuicConnection> {
  const unreachable = (error: unknown) =>
    new ProphetError('UNAVAILABLE', `cannot reach ${formatAddress(address)}: ${codeOf(error) ?? messageOf(error)}`);
  const fail = (error: unknown) => Promise.reject(unreachable(error));
  const remote = { host: plainHost(await resolveHost(address.host).catch(fail)), port: address.port };
  const socket = await bindUdp(localAddressFor(remote.host), 0).catch(fail);
  const { window, release } = grantWindow();
  let begun: EngineConnection;
  try {
    const id = randomBytes(CONNECTION_ID_BYTES);
    begun = engine.connect({ settings: options, credentials, host: remote.host, window, id });
  } catch (error) {
    socket.close();
    release();
    throw error;
  }

  let heard = false;
  let latest: Buffer | undefined;
  const connection = new QuicConnection(begun, true, remote, options, (packet) => {
    if (!heard) latest = packet;
    send(packet);
  });
  const send = (packet: Buffer) =>
    sendUdp(socket, packet, remote, heard ? undefined : (error) => connection.destroy(unreachable(error)));
  // The answer may come from another address of the peer. Only its keys tell a packet to be genuine.
  socket.on('message', (packet) => {
    heard = true;
    connection.receive(packet);
  });

  // Counting the repeats, and not the time, keeps a stall of this process from passing for silence.
  // On a very slow link they would only queue up, so the connection's own timer does the repeating.
  const limit = options.silenceTimeout ?? Math.max(periodAt(options.linkRate, 2 * SECOND), crawlTime(options, 8));
  const every = crawls(options.linkRate) ? limit : periodAt(options.linkRate, REPEAT_EVERY);
  let timer: Timer;
  const wait = (left: number): void => {
    timer = systemClock.after(Math.min(left, every), () => {
      if (heard) return;
      if (left > every) {
        if (latest) send(latest);
        wait(left - every);
      } else {
        const why = `no answer from ${formatAddress(address)} in ${formatDuration(limit)}: UDP may be blocked`;
        connection.destroy(new ProphetError('TIMEOUT', why));
      }
    });
  };
  wait(limit);
  void connection.closed.then(() => {
    timer.cancel();
    socket.close();
    release();
  });
  return connection;
}

/** A connection within this machine opens no port to the network. */
function localAddressFor(host: string): string {
  if (host.includes(':')) return host === '::1' ? host : '::';
  return host.startsWith('127.') ? '127.0.0.1' : '0.0.0.0';
}
