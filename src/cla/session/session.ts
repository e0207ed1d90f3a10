import type { NodeId } from '../../bundle/eid.js';
import type { Address } from '../../common/address.js';
import type { Timer } from '../../common/clock.js';
import { messageOf, ProphetError } from '../../common/errors.js';
import { MINUTE, SECOND } from '../../common/units.js';
import type { Channel } from '../transport.js';
import type { ClaSession, OutgoingBundle, Refusal, TransferResult } from '../types.js';
import type { Message, SessionTerm, TermReason, UnknownMessage } from '../wire/messages.js';
import type { MessageParser } from '../wire/parser.js';
import { type Handshake, termMessage, termText } from './handshake.js';
import { Lane, type LaneOwner, type LaneRole } from './lane.js';
import { ownInit, type Terms } from './negotiation.js';
import { Intake } from './receiver.js';
import { Sender, type StreamPolicy } from './sender.js';
import { Upkeep } from './upkeep.js';

/** The time that transfers get to finish when it is the peer that ends the session. */
const PEER_CLOSE_TIMEOUT = MINUTE;
/** Each rejection is logged, and a sound session has none. */
const MAX_REJECTIONS = 16;
const TERMINATING: Refusal = { reason: 'session-terminating', detail: 'the session is ending' };

export interface SessionSetup extends Handshake {
  cla: string;
  remote: Address;
  authenticated: boolean;
  policy?: StreamPolicy | undefined;
}

/**
 * An established TCPCLv4 or QUICCL session. It goes from `open` through `draining` (our transfers finish before we
 * send SESS_TERM, since dtn7-rs drops them after it), `ending` (SESS_TERM is sent) and `complete` to `closed`.
 */
export class Session implements ClaSession {
  readonly cla: string;
  readonly peer: NodeId;
  readonly authenticated: boolean;
  readonly remote: Address;
  readonly active: boolean;
  readonly transferMru: number;
  readonly closed: Promise<string>;
  private state: 'open' | 'draining' | 'ending' | 'complete' | 'closed' = 'open';
  private reason: string | undefined;
  private peerTerminated = false;
  private rejections = 0;
  private reviewDue = false;
  private resolveClosed: (reason: string) => void = () => {};
  private readonly deadlines: Timer[] = [];
  private readonly lanes = new Set<Lane>();
  private readonly segmentMru: number;
  private readonly owner: LaneOwner;
  private readonly control: Lane;
  private readonly sender: Sender;
  private readonly upkeep: Upkeep;

  constructor(
    private readonly setup: SessionSetup,
    private readonly terms: Terms,
    parser: MessageParser,
  ) {
    const { host, transport } = setup;
    this.cla = setup.cla;
    this.peer = terms.peer;
    this.authenticated = setup.authenticated;
    this.remote = setup.remote;
    this.active = setup.active;
    this.transferMru = terms.transferMru;
    this.segmentMru = ownInit(host, setup.options).segmentMru;
    this.closed = new Promise((resolve) => {
      this.resolveClosed = resolve;
    });
    this.upkeep = new Upkeep(host.clock, {
      held: () => this.held,
      sending: () => this.sender.busy,
      sendKeepalive: () => this.control.send({ type: 'KEEPALIVE' }),
      expire: (reason) => this.abort(reason, 'idle timeout'),
    });
    this.owner = this.laneOwner();
    this.control = this.addLane(transport.control, transport.streams ? 'control' : 'all', parser);
    this.sender = new Sender({
      policy: setup.policy ?? 'single',
      segmentSize: terms.segmentSize,
      openLane: () => {
        if (!transport.streams) return this.control;
        const channel = transport.streams.open();
        return channel && this.addLane(channel, 'outgoing');
      },
      unreadable: (reason, begun) => {
        this.log('warn', 'could not read a bundle', reason);
        // Neither protocol lets a sender withdraw a transfer, except by ending the session.
        if (begun) this.drain(`a bundle could not be read: ${reason}`);
      },
      settled: () => this.scheduleReview(),
    });
  }

  get receiving(): boolean {
    return [...this.lanes].some((lane) => lane.receiver.busy);
  }

  get lastHeard(): number {
    return this.held ? this.setup.host.clock.now() : this.upkeep.lastHeard;
  }

  private get held(): boolean {
    return [...this.lanes].some((lane) => lane.held);
  }

  /** Begins to read. The host has been told of the session by now. */
  start(): void {
    const { transport } = this.setup;
    void transport.closed.then((reason) => {
      this.reason ??= this.control.midMessage ? `${reason} in the middle of a message` : reason;
      if (transport.streams) this.finish(reason);
      else this.control.inputEnded();
    });
    if (this.state === 'closed') return;
    this.upkeep.start(this.terms.keepalive);
    transport.streams?.accept((channel) => void this.addLane(channel, 'incoming'));
    transport.control.resume();
    this.control.proceed();
  }

  send(bundle: OutgoingBundle): Promise<TransferResult> {
    if (this.state !== 'open') return Promise.resolve({ outcome: 'cut', acknowledged: 0 });
    if (bundle.length > this.transferMru) return Promise.resolve({ outcome: 'refused', reason: 'no-resources' });
    if (!this.sender.busy) this.upkeep.lastAnswer = this.setup.host.clock.now();
    return this.sender.send(bundle);
  }

  async close(): Promise<void> {
    this.drain('this node ended the session');
    await this.closed;
  }

  destroy(reason: string): void {
    if (this.state === 'closed') return;
    this.reason = reason;
    this.finish(reason);
    this.setup.transport.destroy();
  }

  private laneOwner(): LaneOwner {
    const { host, format } = this.setup;
    return {
      format,
      intake: new Intake({
        transferMru: host.transferMru,
        open: (length) =>
          this.state === 'open' || this.state === 'draining' ? host.receive(this, length) : TERMINATING,
        refused: ({ detail }) => this.log('debug', 'refused a bundle', detail),
        answered: () => this.scheduleReview(),
      }),
      heard: () => {
        this.upkeep.lastHeard = host.clock.now();
      },
      sent: () => {
        this.upkeep.lastSent = host.clock.now();
      },
      message: (lane, message) => this.handle(lane, message),
      drained: (lane) => this.sender.drained(lane),
      ended: (lane) => this.laneEnded(lane),
      fail: (error) => {
        const limit = error instanceof ProphetError && error.code === 'LIMIT';
        this.abort(messageOf(error), limit ? 'resource exhaustion' : 'unknown');
      },
    };
  }

  private addLane(channel: Channel, role: LaneRole, parser?: MessageParser): Lane {
    const lane = new Lane(channel, role, this.owner, parser);
    if (this.state === 'closed') lane.stop();
    this.lanes.add(lane);
    return lane;
  }

  private handle(lane: Lane, message: Message | UnknownMessage): void {
    if (message.type === 'unknown') {
      lane.send({ type: 'MSG_REJECT', reason: 'unknown', rejected: message.code });
      this.abort(`message type ${message.code} is unknown`);
    } else if (message.type === 'MSG_REJECT') {
      this.countRejection(`the peer rejected message type ${message.rejected} as ${message.reason}`);
    } else if (!this.accept(lane, message)) {
      lane.send({ type: 'MSG_REJECT', reason: 'unexpected', rejected: this.setup.format.codes[message.type] });
      this.countRejection(`the peer sent an unexpected ${message.type}`);
    }
  }

  /** Returns false if the message has no place here. */
  private accept(lane: Lane, message: Message): boolean {
    switch (message.type) {
      case 'XFER_SEGMENT':
        if (message.length > this.segmentMru) {
          throw new ProphetError(
            'LIMIT',
            `a segment of ${message.length} bytes is above our MRU of ${this.segmentMru}`,
          );
        }
        return lane.takesBundles && lane.receiver.begin(message);
      case 'XFER_ACK':
      case 'XFER_REFUSE':
        this.upkeep.lastAnswer = this.upkeep.lastHeard;
        return this.sender.answer(lane, message);
      case 'SESS_TERM':
        return lane === this.control && this.terminated(message);
      default:
        return message.type === 'KEEPALIVE' && lane === this.control;
    }
  }

  private countRejection(reason: string): void {
    this.log('info', 'message rejected', reason);
    if (++this.rejections >= MAX_REJECTIONS) this.abort(`${MAX_REJECTIONS} messages were rejected`, 'unknown');
  }

  private terminated(message: SessionTerm): boolean {
    if (this.peerTerminated) return false;
    this.peerTerminated = true;
    this.reason ??= termText(this.setup.format, message.code);
    this.sendTerm({ ...message, reply: true });
    this.limitTime(PEER_CLOSE_TIMEOUT);
    this.review();
    return true;
  }

  private laneEnded(lane: Lane): void {
    if (lane.role === 'all') this.finish(this.reason ?? 'the peer closed the connection');
    else if (lane.role === 'incoming' && !lane.midMessage && !lane.receiver.busy) {
      lane.end();
      this.lanes.delete(lane);
    } else if (lane.role === 'incoming' || !this.peerTerminated)
      this.abort('the peer ended a stream in use', 'unknown');
  }

  private drain(reason: string): void {
    if (this.state === 'closed') return;
    this.reason ??= reason;
    if (this.state === 'open') this.state = 'draining';
    this.sender.cut('queued');
    this.limitTime(this.setup.options.closeTimeout ?? 3 * SECOND);
    this.review();
  }

  private limitTime(ms: number): void {
    const expire = () => this.abort(`${this.reason}, which did not finish in time`, 'unknown');
    this.deadlines.push(this.setup.host.clock.after(ms, expire));
  }

  private sendTerm(message: Message): void {
    if (this.state !== 'open' && this.state !== 'draining') return;
    this.state = 'ending';
    this.sender.cut('unsent');
    this.control.send(message);
  }

  /** Waits for a microtask, so that a group of answers costs one review and none runs inside a lane's loop. */
  private scheduleReview(): void {
    if (this.reviewDue) return;
    this.reviewDue = true;
    queueMicrotask(() => {
      this.reviewDue = false;
      for (const lane of this.lanes) lane.proceed();
      this.review();
    });
  }

  private review(): void {
    if (this.state === 'open' || this.sender.busy) return;
    this.sendTerm(termMessage(this.setup.format, 'unknown'));
    if (this.state !== 'ending' || !this.peerTerminated || this.receiving) return;
    this.state = 'complete';
    this.upkeep.stop();
    this.setup.transport.close();
  }

  /** Ends the session without waiting for transfers, but lets the peer read why. */
  private abort(reason: string, term?: TermReason): void {
    if (this.state === 'closed') return;
    if (term) this.sendTerm(termMessage(this.setup.format, term));
    if (this.state !== 'complete') this.reason = reason;
    this.finish(reason);
  }

  private finish(fallback: string): void {
    if (this.state === 'closed') return;
    const reason = this.reason ?? fallback;
    this.log(this.state === 'complete' ? 'debug' : 'info', 'session ended', reason);
    this.state = 'closed';
    this.upkeep.stop();
    for (const timer of this.deadlines) timer.cancel();
    for (const lane of this.lanes) lane.stop();
    this.sender.cut('all');
    this.setup.transport.close();
    this.resolveClosed(reason);
  }

  private log(level: 'debug' | 'info' | 'warn', event: string, reason: string): void {
    this.setup.host.log[level](`${this.cla} ${event}`, { peer: this.peer, reason });
  }
}
