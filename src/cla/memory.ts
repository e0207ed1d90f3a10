import { type Duplex, duplexPair } from 'node:stream';
import type { Address } from '../common/address.js';
import { ProphetError } from '../common/errors.js';
import type { SessionOptions } from './session/negotiation.js';
import { SessionRegistry, started } from './session/registry.js';
import { SocketTransport } from './socket-transport.js';
import { TCPCL } from './tcpcl/format.js';
import type { ClaHost, ClaSession, ConvergenceLayer, DialOptions } from './types.js';

type Accept = (socket: Duplex, from: number) => void;

/** Joins the memory layers of one process. Each has a port of its own, and the host in an address is ignored. */
export class MemoryNetwork {
  private readonly listeners = new Map<number, Accept>();
  private lastPort = 0;

  listen(accept: Accept): number {
    this.listeners.set(++this.lastPort, accept);
    return this.lastPort;
  }

  unlisten(port: number): void {
    this.listeners.delete(port);
  }

  connect(from: number, to: number): Duplex {
    const accept = this.listeners.get(to);
    if (!accept) throw new ProphetError('UNAVAILABLE', `nothing listens on memory port ${to}`);
    const [near, far] = duplexPair();
    // As on a socket, the other end reads what was sent and then sees the close.
    near.once('close', () => far.push(null));
    far.once('close', () => near.push(null));
    accept(far, from);
    return near;
  }
}

/** A convergence layer for nodes in one process: TCPCL's sessions without its sockets. */
export class MemoryLayer implements ConvergenceLayer {
  readonly name = 'memory';
  private registry: SessionRegistry | undefined;
  private port = 0;

  constructor(
    private readonly network: MemoryNetwork,
    private readonly options: SessionOptions = {},
  ) {}

  async start(host: ClaHost): Promise<number> {
    this.registry = new SessionRegistry(this.name, host);
    this.port = this.network.listen((socket, port) => {
      this.open({ host: '127.0.0.1', port }, () => socket).catch(() => {});
    });
    return this.port;
  }

  dial(address: Address, options: DialOptions = {}): Promise<ClaSession> {
    return this.open(address, () => this.network.connect(this.port, address.port), options);
  }

  async stop(): Promise<void> {
    this.network.unlisten(this.port);
    await this.registry?.stop();
  }

  private async open(remote: Address, connect: () => Duplex, dial?: DialOptions): Promise<ClaSession> {
    const registry = started(this.name, this.registry);
    return registry.attempt(remote, dial, (signal) =>
      registry.open({
        transport: new SocketTransport(connect()),
        format: TCPCL,
        active: dial !== undefined,
        expected: dial?.peer,
        options: this.options,
        remote,
        signal,
      }),
    );
  }
}
