import type { Duplex } from 'node:stream';
import type { NodeId } from '../../bundle/eid.js';
import type { Address } from '../../common/address.js';
import { type Clock, sleep } from '../../common/clock.js';
import { codeOf, messageOf } from '../../common/errors.js';
import { KIB } from '../../common/units.js';
import { closesCleanly, isOpen, outlives, TIME_TO_OBJECT } from '../read-receipt.js';
import { segmentsOf } from '../session/segments.js';
import type { ClaHost, ClaSession, OutgoingBundle, TransferResult } from '../types.js';
import { frameHeader } from './frames.js';

/** Connections that carry a bundle at one time. Some daemons spend two threads on each. */
const MAX_CONNECTIONS = 16;
const PIECE = 128 * KIB;
const CUT: TransferResult = { outcome: 'cut', acknowledged: 0 };

export interface OutboundSetup {
  host: ClaHost;
  /** It carries nothing. As long as it is open, the peer's process is the one that took the bundles. */
  witness: Duplex;
  peer: NodeId;
  remote: Address;
  transferMru: number;
  connect(): Promise<Duplex>;
  /** How long the peer may go without reading. */
  readLimit: number;
  closeTimeout: number;
}

/** Resolves to whether the bytes have gone to the system in time. */
function written(socket: Duplex, pieces: Uint8Array[], clock: Clock, limit: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = clock.after(limit, () => resolve(false));
    socket.write(Buffer.concat(pieces), (error) => {
      timer.cancel();
      resolve(!error);
    });
  });
}

/** Sends each bundle on a connection of its own, so that the end of that connection is the answer to it. */
export class OutboundSession implements ClaSession {
  readonly cla = 'mtcp';
  readonly peer: NodeId;
  readonly remote: Address;
  readonly transferMru: number;
  readonly authenticated = false;
  readonly active = true;
  readonly receiving = false;
  readonly foreign = true;
  readonly closed: Promise<string>;
  lastHeard: number;
  private readonly sockets = new Set<Duplex>();
  private readonly transfers = new Set<Promise<TransferResult>>();
  private readonly queue: (() => void)[] = [];
  private places = MAX_CONNECTIONS;
  private closing = false;
  private reason: string | undefined;

  constructor(private readonly setup: OutboundSetup) {
    const { witness, host } = setup;
    ({ peer: this.peer, remote: this.remote, transferMru: this.transferMru } = setup);
    this.lastHeard = host.clock.now();
    witness.on('error', (error) => this.destroy(`the connection failed: ${codeOf(error) ?? messageOf(error)}`));
    witness.on('end', () => this.destroy('the peer closed the connection'));
    witness.on('data', () => this.destroy('the peer sends bytes of its own, which an MTCP listener never does'));
    this.closed = new Promise((resolve) => witness.once('close', resolve)).then(async () => {
      this.destroy('the peer closed the connection');
      await Promise.all(this.transfers);
      // The node must hear of each bundle before it starts another contact, or it would send them again.
      await sleep(host.clock, 0);
      return this.reason as string;
    });
  }

  send(bundle: OutgoingBundle): Promise<TransferResult> {
    if (bundle.length > this.transferMru) return Promise.resolve({ outcome: 'refused', reason: 'no-resources' });
    const transfer = this.transfer(bundle).finally(() => this.transfers.delete(transfer));
    this.transfers.add(transfer);
    return transfer;
  }

  async close(): Promise<void> {
    const { host, closeTimeout } = this.setup;
    const end = (): void => this.destroy('this node ended the session');
    this.closing = true;
    const timer = host.clock.after(closeTimeout, end);
    await Promise.all(this.transfers);
    timer.cancel();
    end();
    await this.closed;
  }

  destroy(reason: string): void {
    this.closing = true;
    this.reason ??= reason;
    for (const socket of [this.setup.witness, ...this.sockets]) socket.destroy();
  }

  private async transfer(bundle: OutgoingBundle): Promise<TransferResult> {
    const { witness, host } = this.setup;
    if (this.places > 0) this.places--;
    else await new Promise<void>((resolve) => this.queue.push(resolve));
    const read = !this.closing && (await this.deliver(bundle));
    const next = this.queue.shift();
    if (next) next();
    else this.places++;
    if (!read) return CUT;
    this.lastHeard = host.clock.now();
    return (await outlives(witness, host.clock)) ? { outcome: 'acknowledged' } : CUT;
  }

  /** Resolves to whether the peer has read the whole bundle. */
  private async deliver(bundle: OutgoingBundle): Promise<boolean> {
    const { host, connect, readLimit } = this.setup;
    const socket = await connect().catch((error) => this.destroy(messageOf(error)));
    if (!socket) return false;
    this.sockets.add(socket.resume());
    try {
      let header = [frameHeader(bundle.length)];
      for await (const pieces of segmentsOf(bundle, () => PIECE)) {
        if (this.reason || !isOpen(socket) || !(await written(socket, [...header, ...pieces], host.clock, readLimit)))
          return false;
        header = [];
      }
      await sleep(host.clock, TIME_TO_OBJECT);
      return await closesCleanly(socket, host.clock, readLimit);
    } catch (error) {
      host.log.warn('mtcp could not read a bundle', { peer: this.peer, reason: messageOf(error) });
      return false;
    } finally {
      this.sockets.delete(socket.destroy());
    }
  }
}
