import type { Socket } from 'node:net';
import type { NodeId } from '../../bundle/eid.js';
import type { Address } from '../../common/address.js';
import { Alarm } from '../../common/alarm.js';
import { codeOf, messageOf, ProphetError } from '../../common/errors.js';
import { endSocket } from '../../common/tcp.js';
import { KIB, MIB } from '../../common/units.js';
import { MessageDecoder } from '../../protocol/decode.js';
import { encodeMessage } from '../../protocol/encode.js';
import { Link } from '../../protocol/link.js';
import type { Neighbor } from '../../routing/index.js';
import type { PeerIdentity } from '../../trust/types.js';
import type { NodeContext } from './context.js';

/** More than a whole dictionary and table. A peer that lets this much pile up is not reading. */
const MAX_UNSENT = 24 * MIB;
/** A Hello is at most a kilobyte, and a handshake has three. */
const MAX_HELLO_BYTES = 16 * KIB;

export interface ConnectionEnds {
  socket: Socket;
  remote: Address;
  /** Whether this node dialled. */
  client: boolean;
  identity: PeerIdentity | undefined;
}

/** The contact that a connection serves, once Hello is done. */
export interface ConnectionOwner {
  readonly neighbor: Neighbor;
  /** Whether a bundle from the peer is arriving, and when it was last heard on a session that carried bundles. */
  readonly receiving: boolean;
  readonly lastCarried: number;
  /** The link has handled an input. */
  advance(): void;
}

/** Runs a PRoPHET link over a socket. */
export class Connection {
  readonly link: Link;
  /** Resolves to why it ended. */
  readonly closed: Promise<ProphetError>;
  lastHeard: number;
  bytesSent = 0;
  bytesReceived = 0;
  private owner: ConnectionOwner | undefined;
  private readonly decoder = new MessageDecoder();
  private readonly alarm: Alarm;
  private finish: ((reason: ProphetError) => void) | undefined;

  /** `adopt` may throw a ProphetError to turn the peer away. */
  constructor(
    private readonly context: NodeContext,
    readonly ends: ConnectionEnds,
    adopt: (connection: Connection, peer: NodeId) => ConnectionOwner,
  ) {
    const { clock, settings, budget, state, claPorts } = context;
    const { socket, client } = ends;
    this.closed = new Promise((resolve) => {
      this.finish = resolve;
    });
    this.lastHeard = clock.now();
    this.alarm = new Alarm(clock, () => this.input((now) => this.expire(now)));
    const established = (peer: NodeId): Neighbor => {
      this.owner = adopt(this, peer);
      return this.owner.neighbor;
    };
    // On a slow link a long table takes a while, and that is no silence.
    const receiving = (): boolean => this.owner?.receiving || this.decoder.midMessage || socket.writableLength > 0;
    const fixed = {
      router: state.router,
      settings,
      budget,
      random: context.machine.random,
      ports: claPorts,
      run: context.run,
    };
    this.link = new Link({ ...fixed, client, established, receiving }, clock.now());

    socket.on('data', (chunk: Buffer) => this.input((now) => this.read(chunk, now)));
    socket.on('error', (error) => this.close(gone(`the connection failed (${codeOf(error) ?? error.message})`)));
    socket.on('close', () => this.close(this.decoder.midMessage ? TRUNCATED : gone('the peer closed the connection')));
    this.input(() => {});
  }

  /** The router has something new for this neighbour. */
  wake(): void {
    this.input((now) => this.link.handleWake(now));
  }

  probe(): void {
    this.input((now) => this.link.handleProbe(now));
  }

  close(reason: ProphetError): void {
    if (!this.finish) return;
    this.finish(reason);
    this.finish = undefined;
    this.alarm.stop();
    this.link.handleClose();
    if (reason.code === 'TIMEOUT') this.ends.socket.destroy();
    else endSocket(this.ends.socket, this.context.machine.sockets.clock);
  }

  private read(chunk: Buffer, now: number): void {
    const { acquaintances } = this.context.state;
    this.bytesReceived += chunk.length;
    this.lastHeard = now;
    this.link.handleActivity(now);
    this.decoder.push(chunk);
    for (let message = this.decoder.next(); message && !this.link.failure; message = this.decoder.next()) {
      const { hello, peerRun } = this.link;
      const named = hello.peer;
      this.link.handleMessage(message, now);
      if (hello.peer && hello.peer !== named) acquaintances.heardHello(hello.peer);
      if (hello.peer && this.link.peerRun !== peerRun) acquaintances.sawRun(hello.peer, this.link.peerRun as number);
    }
    if (!this.owner && !this.link.failure && this.bytesReceived > MAX_HELLO_BYTES) {
      throw new ProphetError(
        'LIMIT',
        `the peer sent over ${MAX_HELLO_BYTES} bytes without finishing the Hello procedure`,
      );
    }
  }

  private expire(now: number): void {
    if (this.owner) this.link.handleCarrying(this.owner.lastCarried);
    this.link.handleTimeout(now);
  }

  /** Whatever a peer's input causes, it ends this connection and nothing else. */
  private input(handle: (now: number) => void): void {
    if (!this.finish) return;
    const { socket } = this.ends;
    try {
      handle(this.context.clock.now());
      const bytes = Buffer.concat(this.link.pollMessages().map(encodeMessage));
      this.bytesSent += bytes.length;
      if (bytes.length > 0) socket.write(bytes);
      if (this.link.failure) throw this.link.failure;
      if (socket.writableLength > MAX_UNSENT) throw new ProphetError('LIMIT', 'the peer does not read what it is sent');
      this.owner?.advance();
      this.alarm.by(this.link.pollTimeout());
    } catch (error) {
      if (!(error instanceof ProphetError)) this.context.log.error('a link failed', { error: (error as Error).stack });
      this.close(error instanceof ProphetError ? error : gone(messageOf(error)));
    }
  }
}

export function gone(reason: string): ProphetError {
  return new ProphetError('UNAVAILABLE', reason);
}

const TRUNCATED = new ProphetError('MALFORMED', 'the peer closed the connection in the middle of a message');
