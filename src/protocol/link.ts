import type { NodeId } from '../bundle/eid.js';
import type { Ports } from '../common/address.js';
import { ProphetError } from '../common/errors.js';
import { jitter, type Random } from '../common/random.js';
import { MINUTE } from '../common/units.js';
import type { Neighbor, Router } from '../routing/index.js';
import { Dictionary, type DictionaryBudget, DictionaryError } from './dictionary.js';
import { allowForTransit, type Exchange } from './exchange.js';
import { Hello } from './hello.js';
import { Initiator } from './initiator.js';
import { Listener } from './listener.js';
import { CODE, HELLO_TIMER_UNIT, type HelloTlv, type Message, RESULT, type Tlv } from './messages.js';
import { applyNodeTlv, ownNodeTlv } from './node-tlv.js';
import { describeFailure, dispatch, type Roles } from './roles.js';
import { type ProtocolSettings, Timers } from './timers.js';

/** A peer cannot hold a link open in silence for longer than HELLO_DEAD times this. */
const LONGEST_HELLO_INTERVAL = 10 * MINUTE;

export interface LinkOptions {
  router: Router;
  settings: ProtocolSettings;
  random: Random;
  budget: DictionaryBudget;
  /** Whether this node opened the connection. */
  client: boolean;
  /** This node's convergence-layer ports. */
  ports: Ports;
  /** Tells this start of the node from every other. */
  run?: number | undefined;
  /** Hello is done. Returns the routing state for the contact, or throws a ProphetError to turn the peer away. */
  established(peer: NodeId): Neighbor;
  /** Check Receiving: whether bundles from the peer are on their way. */
  receiving(): boolean;
}

const NONE: readonly Message[] = [];

/**
 * RFC 6693 for one neighbour, with no I/O. After each `handle…` call, in this order: send what `pollMessages`
 * returns; close the connection if `failure` is set; start the neighbour's transfers; arm a timer for `pollTimeout`.
 */
export class Link {
  /** Section 5.1. A link is made on New Neighbor, so WAIT_NB is where it ends. */
  state: 'HELLO' | 'INFO_EXCH' | 'WAIT_NB' = 'HELLO';
  readonly hello: Hello;
  roles: Roles | undefined;
  /** Why the link ended, if it ended by itself. */
  failure: ProphetError | undefined;
  /** From the peer's private TLV. */
  peerPorts: Ports | undefined;
  peerRun: number | undefined;
  private readonly timers = new Timers();
  private outbox: Message[] = [];
  private transaction: number;

  constructor(
    private readonly options: LinkOptions,
    now: number,
  ) {
    this.hello = new Hello(1 + Math.floor(options.random() * 0xffff), options.client);
    this.transaction = Math.floor(options.random() * 2 ** 30);
    this.timers.start('dead', now + this.silenceAllowed());
    this.startKeepAlive(now);
    this.sendHello(this.hello.start());
  }

  /** The time between the peer's Hello messages. */
  get peerInterval(): number {
    const announced = this.hello.peerTimer * HELLO_TIMER_UNIT;
    return Math.min(announced || this.options.settings.helloInterval, LONGEST_HELLO_INTERVAL);
  }

  handleMessage(message: Message, now: number): void {
    this.guarded(now, message, () => {
      if (message.result === RESULT.Failure) throw new ProphetError('UNAVAILABLE', describeFailure(message));
      for (const tlv of message.tlvs) this.receive(tlv, message, now);
      this.handleActivity(now);
      if (message.result === RESULT.AckAll || message.result === RESULT.ReturnReceipt) {
        this.send([], { result: RESULT.Success, transaction: message.transaction });
      }
    });
  }

  /** The peer was heard at `when`, perhaps on its convergence layer. The Hello procedure gets no extra time. */
  handleActivity(when: number): void {
    if (this.state === 'INFO_EXCH') this.timers.extend('dead', when + this.silenceAllowed());
  }

  handleTimeout(now: number): void {
    const { timers, roles } = this;
    this.guarded(now, undefined, () => {
      if (timers.expire('dead', now)) {
        throw new ProphetError(
          'TIMEOUT',
          roles ? 'the peer fell silent' : 'the peer did not finish the Hello procedure',
        );
      }
      if (timers.expire('keep_alive', now)) this.handleProbe(now);
      if (timers.expire('initiator_info', now)) roles?.initiator.handle('Timeout(info)', undefined);
      if (timers.expire('next_exchange', now)) roles?.initiator.handle('Timeout(next_exch)', undefined);
      if (timers.expire('listener_info', now)) roles?.listener.handle('Timeout(info)', undefined);
      if (timers.expire('peer', now)) roles?.listener.handle('Timeout(peer)', undefined);
    });
  }

  /** Sends the periodic Hello now. On a connection whose far end has gone, that brings the reset. */
  handleProbe(now: number): void {
    this.startKeepAlive(now);
    this.sendHello(this.hello.timerExpired());
  }

  /** The neighbour's `wake` was called. */
  handleWake(now: number): void {
    this.guarded(now, undefined, () => {});
  }

  /** Neighbor Gone, or the connection has closed. */
  handleClose(): void {
    if (this.state === 'WAIT_NB') return;
    this.state = 'WAIT_NB';
    if (!this.roles) return;
    this.roles.exchange.dictionary.release();
    this.roles.exchange.neighbor.close();
    this.roles = undefined;
  }

  pollMessages(): readonly Message[] {
    const messages = this.outbox;
    if (messages.length > 0) this.outbox = [];
    return messages.length > 0 ? messages : NONE;
  }

  pollTimeout(): number | undefined {
    return this.state === 'WAIT_NB' ? undefined : this.timers.next;
  }

  /** Runs one input. A protocol error is Abort Exchange: the peer is told if it caused it, and the link ends. */
  private guarded(now: number, cause: Message | undefined, input: () => void): void {
    if (this.state === 'WAIT_NB') return;
    try {
      if (this.roles) this.roles.exchange.now = now;
      input();
      this.roles?.initiator.poll();
      this.roles?.listener.poll();
    } catch (error) {
      if (!(error instanceof ProphetError)) throw error;
      if (cause && error.code !== 'UNAVAILABLE') {
        const tlvs = error instanceof DictionaryError ? [error.tlv] : [];
        const code = tlvs.length > 0 ? CODE.errorTlv : CODE.unspecifiedFailure;
        this.send(tlvs, { result: RESULT.Failure, code, transaction: cause.transaction });
      }
      this.failure = error;
      this.handleClose();
    }
  }

  private receive(tlv: Tlv, message: Message, now: number): void {
    const { hello, roles } = this;
    if (tlv.type === 'hello') {
      const reply = hello.receive(tlv, message);
      // A peer that is turned away gets no ACK, so it never takes this link for one that works.
      const neighbor = !roles && hello.state === 'ESTAB' ? this.options.established(hello.peer as NodeId) : undefined;
      this.sendHello(reply, message);
      if (neighbor) this.enterInfoExch(neighbor, now);
    } else if (!roles) {
      this.sendHello(hello.otherTlv());
    } else if (message.sender !== hello.peerInstance || message.receiver !== hello.instance) {
      throw new ProphetError('MALFORMED', 'a message carries the instance numbers of another link');
    } else if (tlv.type === 'error') {
      throw new ProphetError('UNAVAILABLE', describeFailure(message));
    } else if (tlv.type === 'node') {
      this.peerPorts = tlv.ports;
      this.peerRun ??= tlv.more?.run;
      applyNodeTlv(tlv, roles.exchange);
    } else {
      dispatch(tlv, roles);
    }
  }

  private enterInfoExch(neighbor: Neighbor, now: number): void {
    const { router, settings, random, budget, ports, run = 0, receiving } = this.options;
    const exchange: Exchange = {
      router,
      neighbor,
      dictionary: new Dictionary(
        router.view.nodeIds[0],
        this.hello.peerEid,
        this.hello.isSynNode,
        router.names,
        budget,
      ),
      timers: this.timers,
      settings,
      random,
      now,
      changesOnly: undefined,
      inTransitUntil: 0,
      aliasUntold: false,
      send: (tlv) => {
        allowForTransit(exchange, tlv);
        this.send([tlv]);
      },
      askForOffersAgain() {
        if (exchange.aliasUntold)
          throw new ProphetError('UNAVAILABLE', 'the link is renewed, to be offered bundles again');
        exchange.send(ownNodeTlv(router, ports, run, true));
      },
      peerWantsLengths: () => this.hello.peerWantsLengths,
      receiving,
    };
    const initiator = new Initiator(exchange);
    const initStart = (): void => initiator.handle('InitStart', undefined);
    this.roles = { exchange, initiator, listener: new Listener(exchange, initStart) };
    this.state = 'INFO_EXCH';
    this.timers.start('dead', now + this.silenceAllowed());
    exchange.send(ownNodeTlv(router, ports, run, false));
    if (settings.exchange === 'concurrent' || this.hello.isSynNode) initStart();
  }

  private silenceAllowed(): number {
    return this.options.settings.helloDead * this.peerInterval;
  }

  private startKeepAlive(now: number): void {
    this.timers.start('keep_alive', now + jitter(this.options.settings.helloInterval, 0.05, this.options.random));
  }

  private sendHello(name: HelloTlv['function'] | undefined, cause?: Message): void {
    if (!name) return;
    const { router, settings } = this.options;
    const opening = name === 'SYN' || name === 'SYNACK';
    const tlv: HelloTlv = {
      type: 'hello',
      function: name,
      wantsLengths: opening && settings.requestLengths,
      timer: Math.ceil(settings.helloInterval / HELLO_TIMER_UNIT),
      eid: opening && this.state === 'HELLO' ? router.view.nodeIds[0] : '',
    };
    const swapped = name === 'RSTACK' && cause ? { sender: cause.receiver, receiver: cause.sender } : undefined;
    this.send([tlv], cause && { transaction: cause.transaction, ...swapped });
  }

  private send(tlvs: Tlv[], header?: Partial<Message>): void {
    this.outbox.push({
      result: header?.result ?? RESULT.NoSuccessAck,
      code: header?.code ?? CODE.generic,
      receiver: header?.receiver ?? this.hello.peerInstance,
      sender: header?.sender ?? this.hello.instance,
      transaction: header?.transaction ?? this.transaction++ >>> 0,
      tlvs,
    });
  }
}
