import type { Socket } from 'node:net';
import type { NodeId } from '../../bundle/eid.js';
import type { Address } from '../../common/address.js';
import { Alarm } from '../../common/alarm.js';
import { codeOf, messageOf, ProphetError } from '../../common/errors.js';
import { reset } from '../../common/tcp.js';
import { formatDuration, MINUTE } from '../../common/units.js';
import type { RefusalLog } from '../session/refusals.js';
import { UnrefusingSink } from '../session/unrefusing.js';
import type { BundleSink, ClaHost, ClaSession, Refusal, TransferResult } from '../types.js';
import { FrameParser } from './frames.js';

/** Between bundles a peer may be silent for ever. Within one, it holds a place in the node. */
const SILENCE_LIMIT = 2 * MINUTE;

export interface InboundSetup {
  host: ClaHost;
  refusals: RefusalLog;
  socket: Socket;
  peer: NodeId;
  remote: Address;
  closeTimeout: number;
}

/** A connection on which a peer sends bundles. The next is read only when the last is on disk. */
export class InboundSession implements ClaSession {
  readonly cla = 'mtcp';
  readonly peer: NodeId;
  readonly remote: Address;
  readonly authenticated = false;
  readonly active = false;
  readonly receiveOnly = true;
  readonly transferMru = 0;
  readonly closed: Promise<string>;
  lastHeard: number;
  private readonly parser = new FrameParser();
  private readonly silence: Alarm;
  private sink: BundleSink | undefined;
  private busy = false;
  private discarded = false;
  private reason: string | undefined;

  constructor(private readonly setup: InboundSetup) {
    ({ peer: this.peer, remote: this.remote } = setup);
    this.lastHeard = setup.host.clock.now();
    this.silence = new Alarm(setup.host.clock, () => this.checkSilence());
    // Our close tells the peer that all is stored, so it must not follow the peer's own at once.
    setup.socket.allowHalfOpen = true;
    this.closed = Promise.resolve().then(() => this.run());
  }

  get receiving(): boolean {
    return this.busy || this.parser.midFrame;
  }

  async send(): Promise<TransferResult> {
    return { outcome: 'cut', acknowledged: 0 };
  }

  /** What the peer has sent is lost unless it is read, so that goes on for a while. */
  async close(): Promise<void> {
    const { host, socket, closeTimeout } = this.setup;
    const end = (): void => this.destroy('this node ended the session');
    const timer = host.clock.after(this.receiving || socket.readableLength > 0 ? closeTimeout : 0, end);
    await this.closed;
    timer.cancel();
  }

  /** A reset, because a clean close would pass for a receipt. */
  destroy(reason: string): void {
    this.reason ??= reason;
    reset(this.setup.socket);
  }

  private async run(): Promise<string> {
    const { host, socket } = this.setup;
    try {
      for await (const chunk of socket.iterator({ destroyOnReturn: false })) await this.take(chunk);
      if (this.parser.midFrame) throw new ProphetError('MALFORMED', 'the peer closed the connection within a bundle');
      if (this.discarded) this.destroy('the peer closed the connection');
      else socket.end();
    } catch (error) {
      const known = error instanceof ProphetError;
      if (known) host.log.info('mtcp session ended', { peer: this.peer, reason: error.message });
      this.destroy(known ? error.message : `the connection failed: ${codeOf(error) ?? messageOf(error)}`);
    }
    this.silence.stop();
    this.sink?.abort();
    return this.reason ?? 'the peer closed the connection';
  }

  private async take(chunk: Buffer): Promise<void> {
    this.busy = true;
    try {
      for (const part of this.parser.read(chunk)) {
        if (this.reason) return;
        if (typeof part === 'number') this.sink = this.open(part);
        else await this.write(part);
      }
    } finally {
      this.busy = false;
    }
    this.lastHeard = this.setup.host.clock.now();
    if (this.parser.midFrame) this.silence.by(this.lastHeard + SILENCE_LIMIT);
  }

  private open(length: number): BundleSink {
    const { host, refusals } = this.setup;
    const tooLarge: Refusal = {
      reason: 'not-acceptable',
      detail: `a bundle of ${length} bytes is above the limit of ${host.transferMru}`,
    };
    return new UnrefusingSink({
      clock: host.clock,
      open: () => (length > host.transferMru ? tooLarge : host.receive(this, length)),
      waits: () => this.reason === undefined,
      refused: (refusal) => {
        this.discarded ||= refusal.reason === 'not-acceptable';
        refusals.byUs(this, refusal);
      },
    });
  }

  private async write(data: Buffer): Promise<void> {
    const sink = this.sink as BundleSink;
    let refusal = await sink.write(data);
    if (!refusal && this.parser.left === 0) {
      this.sink = undefined;
      refusal = await sink.end();
    }
    if (refusal) throw new ProphetError('STORE', `a bundle could not be taken: ${refusal.detail}`);
  }

  private checkSilence(): void {
    if (this.busy || !this.parser.midFrame) return;
    const due = this.lastHeard + SILENCE_LIMIT;
    if (this.setup.host.clock.now() < due) this.silence.by(due);
    else this.destroy(`nothing was heard for ${formatDuration(SILENCE_LIMIT)} within a bundle`);
  }
}
