import type { NodeId } from '../bundle/eid.js';
import type { Ports } from '../common/address.js';
import { ProphetError } from '../common/errors.js';
import { crawls, lengthened } from '../common/pace.js';
import { jitter, type Random } from '../common/random.js';
import { MINUTE } from '../common/units.js';
import type { Neighbor, Router } from '../routing/index.js';
import { Dictionary, type DictionaryBudget, DictionaryError } from './dictionary.js';
import { allowForTransit, type Exchange } from './exchange.js';
import { Gauge } from './gauge.js';
import { Hello } from './hello.js';
import { Initiator } from './initiator.js';
import { Instalments } from './instalments.js';
import { Listener } from './listener.js';
import { CODE, HELLO_TIMER_UNIT, type HelloTlv, type Message, RESULT, type Tlv } from './messages.js';
import { applyNodeTlv, ownNodeTlv } from './node-tlv.js';
import { Outbox } from './outbox.js';
import { describeFailure, dispatch, dispatchTerms, type Roles } from './roles.js';
import { DEFAULT_PROTOCOL, type Period, type ProtocolSettings, Timers } from './timers.js';

/** A peer cannot hold a link open in silence for longer than HELLO_DEAD times this. */
const LONGEST_HELLO_INTERVAL = 10 * MINUTE;
/** A peer that has said nothing by then is another implementation, which waits for our RIB. */
const OPENING_WAIT = { least: 200, roundTrips: 4 };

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

/**
 * RFC 6693 for one neighbour, with no I/O. After each `handle…` call, in this order: send what `pollMessages`
 * returns; close the connection if `failure` is set; start the neighbour's transfers; arm a timer for `pollTimeout`.
 */
export class Link {
  /** Section 5.1. A link is made on New Neighbor, so WAIT_NB is where it ends. */
  state: 'HELLO' | 'INFO_EXCH' | 'WAIT_NB' = 'HELLO';
  readonly hello: Hello;
  readonly gauge: Gauge;
  roles: Roles | undefined;
  /** Why the link ended, if it ended by itself. */
  failure: ProphetError | undefined;
  /** From the peer's private TLV. */
  peerPorts: Ports | undefined;
  peerRun: number | undefined;
  private readonly timers = new Timers();
  private readonly outbox: Outbox;
  private announcedInterval = 0;
  private carriedAt = Number.NEGATIVE_INFINITY;
  private toldServed: readonly NodeId[] | undefined;

  constructor(
    private readonly options: LinkOptions,
    now: number,
  ) {
    this.hello = new Hello(1 + Math.floor(options.random() * 0xffff), options.client);
    this.outbox = new Outbox(this.hello, Math.floor(options.random() * 2 ** 30));
    this.gauge = new Gauge(options.settings.linkRate);
    this.timers.start('dead', now + this.silenceAllowed());
    this.startKeepAlive(now);
    this.sendHello(this.hello.start(), now);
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
        this.outbox.add([], { result: RESULT.Success, transaction: message.transaction });
      }
    });
  }

  /** Bundles or their answers came from the peer at `when`, so both nodes know that the other is there. */
  handleCarrying(when: number): void {
    this.carriedAt = when;
    this.handleActivity(when);
  }

  /** The peer was heard at `when`. The Hello procedure gets no extra time. */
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
      if (timers.expire('keep_alive', now)) this.keepAlive(now);
      if (timers.expire('opening', now)) roles?.initiator.handle('NoHolding', undefined);
      // The roles are polled after each input, which is all that these two are for.
      timers.expire('more_table', now);
      timers.expire('spare_offers', now);
      if (timers.expire('initiator_info', now)) roles?.initiator.handle('Timeout(info)', undefined);
      if (timers.expire('next_exchange', now)) roles?.initiator.handle('Timeout(next_exch)', undefined);
      if (timers.expire('listener_info', now)) roles?.listener.handle('Timeout(info)', undefined);
      if (timers.expire('peer', now)) roles?.listener.handle('Timeout(peer)', undefined);
    });
  }

  /** Sends the periodic Hello now. On a connection whose far end has gone, that brings the reset. */
  handleProbe(now: number): void {
    this.startKeepAlive(now);
    this.sendHello(this.hello.timerExpired(), now);
  }

  /** The neighbour's `wake` was called. */
  handleWake(now: number): void {
    this.guarded(now, undefined, () => {
      const { router, ports, run = 0 } = this.options;
      if (this.toldServed === router.view.routes.served) return;
      this.toldServed = router.view.routes.served;
      this.roles?.exchange.send(ownNodeTlv(router, ports, { run, offerAgain: false }));
    });
  }

  /** Neighbor Gone, or the connection has closed. */
  handleClose(): void {
    if (this.state === 'WAIT_NB') return;
    this.state = 'WAIT_NB';
    if (!this.roles) return;
    const { neighbor, dictionary, instalments } = this.roles.exchange;
    neighbor.close(instalments.costly);
    dictionary.release();
    this.roles = undefined;
  }

  pollMessages(): readonly Message[] {
    return this.outbox.take();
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
        this.outbox.add(tlvs, { result: RESULT.Failure, code, transaction: cause.transaction });
      }
      this.failure = error;
      this.handleClose();
    }
  }

  private receive(tlv: Tlv, message: Message, now: number): void {
    const { hello, roles } = this;
    this.gauge.received(tlv, now);
    if (tlv.type === 'hello') {
      const reply = hello.receive(tlv, message);
      // A peer that is turned away gets no ACK, so it never takes this link for one that works.
      const neighbor = !roles && hello.state === 'ESTAB' ? this.options.established(hello.peer as NodeId) : undefined;
      this.sendHello(reply, now, message);
      if (neighbor) this.enterInfoExch(neighbor, now);
    } else if (!roles) {
      this.sendHello(hello.otherTlv(), now);
    } else if (message.sender !== hello.peerInstance || message.receiver !== hello.instance) {
      throw new ProphetError('MALFORMED', 'a message carries the instance numbers of another link');
    } else if (tlv.type === 'error') {
      throw new ProphetError('UNAVAILABLE', describeFailure(message));
    } else if (tlv.type === 'node') {
      this.peerPorts = tlv.ports;
      this.peerRun ??= tlv.more?.run;
      this.timers.cancel('opening');
      applyNodeTlv(tlv, roles.exchange);
      dispatchTerms(tlv, roles);
    } else {
      if (this.peerRun === undefined) roles.initiator.handle('NoHolding', undefined);
      dispatch(tlv, roles);
    }
  }

  private enterInfoExch(neighbor: Neighbor, now: number): void {
    const { router, settings, random, budget, ports, run = 0, receiving } = this.options;
    const { hello, gauge, timers } = this;
    const exchange: Exchange = {
      router,
      neighbor,
      dictionary: new Dictionary(router.view.nodeIds[0], hello.peerEid, hello.isSynNode, router.names, budget),
      timers,
      gauge,
      instalments: new Instalments(gauge),
      random,
      now,
      changesOnly: undefined,
      inTransitUntil: 0,
      aliasUntold: false,
      pace: (name) => this.pace(name),
      send: (tlv) => {
        allowForTransit(exchange, tlv);
        const bytes = gauge.sent(tlv, exchange.now);
        if (exchange.changesOnly) this.outbox.share(tlv, bytes);
        else this.outbox.add([tlv]);
      },
      askForOffersAgain() {
        if (exchange.aliasUntold)
          throw new ProphetError('UNAVAILABLE', 'the link is renewed, to be offered bundles again');
        exchange.send(ownNodeTlv(router, ports, { run, offerAgain: true }));
      },
      peerWantsLengths: () => hello.peerWantsLengths,
      receiving,
    };
    this.toldServed = router.view.routes.served;
    const starts = settings.exchange === 'concurrent' || hello.isSynNode;
    const { bookmark } = neighbor;
    const large = router.view.routes.advertisedBytes > exchange.instalments.size;
    const tableFollows = large || bookmark !== undefined;
    exchange.instalments.inParts = tableFollows;
    const initiator = new Initiator(exchange, tableFollows);
    const initStart = (): void => initiator.handle('InitStart', undefined);
    this.roles = { exchange, initiator, listener: new Listener(exchange, initStart) };
    this.state = 'INFO_EXCH';
    timers.start('dead', now + this.silenceAllowed());
    exchange.send(ownNodeTlv(router, ports, { run, offerAgain: false, tableFollows, bookmark }));
    if (starts || tableFollows) initStart();
    const wait = bookmark ? this.pace('infoTimeout') : OPENING_WAIT.least + OPENING_WAIT.roundTrips * gauge.roundTrip;
    if (tableFollows) timers.start('opening', now + wait);
  }

  private pace(name: Period): number {
    return lengthened(this.gauge.rate, this.options.settings[name], DEFAULT_PROTOCOL[name]);
  }

  /** Other peers go by the interval that the Hello procedure gave them. */
  private get helloInterval(): number {
    return this.peerRun === undefined ? this.options.settings.helloInterval : this.pace('helloInterval');
  }

  private silenceAllowed(): number {
    return this.options.settings.helloDead * this.peerInterval;
  }

  /** On a very slow link, other traffic stands in for a Hello to a node of our own kind, unless the interval is new. */
  private keepAlive(now: number): void {
    const { helloInterval, gauge } = this;
    const spared = this.peerRun !== undefined && crawls(gauge.rate) && helloInterval === this.announcedInterval;
    const shown = Math.max(gauge.lastSent, this.carriedAt);
    if (spared && now - shown < helloInterval / 2) this.startKeepAlive(shown);
    else this.handleProbe(now);
  }

  private startKeepAlive(now: number): void {
    this.timers.start('keep_alive', now + jitter(this.helloInterval, 0.05, this.options.random));
  }

  private sendHello(name: HelloTlv['function'] | undefined, now: number, cause?: Message): void {
    if (!name) return;
    const { router, settings } = this.options;
    this.announcedInterval = this.helloInterval;
    const opening = name === 'SYN' || name === 'SYNACK';
    const tlv: HelloTlv = {
      type: 'hello',
      function: name,
      wantsLengths: opening && settings.requestLengths,
      timer: Math.ceil(this.helloInterval / HELLO_TIMER_UNIT),
      eid: opening && this.state === 'HELLO' ? router.view.nodeIds[0] : '',
    };
    const swapped = name === 'RSTACK' && cause ? { sender: cause.receiver, receiver: cause.sender } : undefined;
    this.gauge.sent(tlv, now);
    this.outbox.add([tlv], cause && { transaction: cause.transaction, ...swapped });
  }
}
