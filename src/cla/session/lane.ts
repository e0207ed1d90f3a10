import { ProphetError } from '../../common/errors.js';
import { KIB, MIB } from '../../common/units.js';
import type { Channel } from '../transport.js';
import type { Ack, Message, Refuse, UnknownMessage, WireFormat } from '../wire/messages.js';
import { MessageParser } from '../wire/parser.js';
import type { Inflow } from './inflow.js';
import { Receiver } from './receiver.js';

/** What a lane carries: everything, as on TCP, or one of the three kinds of QUICCL stream. */
export type LaneRole = 'all' | 'control' | 'incoming' | 'outgoing';

/** The backlog above which a lane takes on nothing new. */
const HIGH_WATER: Record<LaneRole, number> = {
  // An answer or a keep-alive must never wait behind much data.
  all: 256 * KIB,
  control: 256 * KIB,
  // Only answers go this way, and a peer can open many such streams.
  incoming: 4 * KIB,
  // Nothing waits behind the data on a stream of its own, so that can hold a whole burst of large packets.
  outgoing: MIB,
};
/** One segment can pass the high-water mark, and answers can. A peer that leaves 20,000 unread is not listening. */
const MAX_OVERFLOW = 512 * KIB;

export interface LaneOwner {
  readonly format: WireFormat;
  readonly inflow: Inflow;
  mayAnswer(answer: Ack | Refuse): boolean;
  heard(): void;
  sent(): void;
  message(lane: Lane, message: Message | UnknownMessage): void;
  drained(lane: Lane): void;
  /** The peer has ended the channel, and all that it sent is handled. */
  ended(lane: Lane): void;
  fail(error: unknown): void;
}

/** The messages on one channel. It stops reading while the node cannot keep up. */
export class Lane {
  readonly receiver: Receiver;
  /** Whether input is waiting for this node, so that silence says nothing about the peer. */
  held = false;
  private paused = false;
  private peerEnded = false;
  private stopped = false;

  constructor(
    private readonly channel: Channel,
    readonly role: LaneRole,
    private readonly owner: LaneOwner,
    private readonly parser = new MessageParser(owner.format),
  ) {
    this.receiver = new Receiver(owner.inflow, {
      send: (answer) => owner.mayAnswer(answer) && this.send(answer),
      proceed: () => this.proceed(),
    });
    channel.attach({
      data: (chunk) => {
        if (this.stopped) return;
        owner.heard();
        this.parser.push(chunk);
        this.proceed();
      },
      drained: () => {
        if (this.paused) this.proceed();
        owner.drained(this);
      },
      ended: () => this.inputEnded(),
    });
  }

  get hasRoom(): boolean {
    return this.channel.backlog < HIGH_WATER[this.role];
  }

  get takesBundles(): boolean {
    return this.role === 'all' || this.role === 'incoming';
  }

  get midMessage(): boolean {
    return this.parser.midMessage;
  }

  send(message: Message, data: readonly Uint8Array[] = []): void {
    if (this.stopped) return;
    this.channel.write(this.owner.format.encode(message));
    for (const piece of data) this.channel.write(piece);
    this.owner.sent();
  }

  inputEnded(): void {
    this.peerEnded = true;
    this.proceed();
  }

  /** Handles input until it runs out or something must be waited for. */
  proceed(): void {
    try {
      while (!this.stopped && !this.mustWait() && this.parser.hasInput) this.step();
      if (this.stopped) {
        // The node may have ended the session from inside the call that opened a sink.
        this.receiver.abort();
        return;
      }
      if (this.channel.backlog > HIGH_WATER[this.role] + MAX_OVERFLOW) {
        throw new ProphetError('LIMIT', 'the peer does not read our answers');
      }
      this.setPaused(this.mustWait());
      // A peer that has ended its side may still read our answers.
      if (this.peerEnded && !this.parser.hasInput && !this.receiver.waiting) this.owner.ended(this);
    } catch (error) {
      this.owner.fail(error);
    }
  }

  /** Neither reads nor sends any more. */
  stop(): void {
    this.stopped = true;
    this.held = false;
    this.receiver.abort();
    this.setPaused(false);
  }

  /** Stops, and ends our side of the channel. */
  end(): void {
    this.stop();
    this.channel.end();
  }

  private mustWait(): boolean {
    this.held = this.takesBundles && (this.receiver.writing || this.owner.inflow.full);
    // Where bundles go both ways, two nodes that each waited for the other to read would wait for ever.
    return this.held || (this.role === 'incoming' && !this.hasRoom);
  }

  private setPaused(paused: boolean): void {
    if (paused === this.paused) return;
    this.paused = paused;
    if (paused) this.channel.pause();
    else {
      this.owner.heard();
      this.channel.resume();
    }
  }

  private step(): void {
    const part = this.parser.next();
    if (part instanceof Uint8Array) this.receiver.data(part, this.parser.dataLeft === 0);
    else if (part) this.owner.message(this, part);
  }
}
