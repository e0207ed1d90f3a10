import { type NodeId, nodeIdOf } from '../bundle/eid.js';
import { ProphetError } from '../common/errors.js';
import type { HelloTlv, Message } from './messages.js';

export type HelloState = 'SYNSENT' | 'SYNRCVD' | 'ESTAB';
type HelloFunction = HelloTlv['function'];

/** The terms of RFC 6693 section 5.2. The connection stands in for the addresses, so A and B are the same test. */
interface Terms {
  /** The sender instance is the one in the peer verifier. */
  B: boolean;
  /** The receiver instance is ours. */
  C: boolean;
}

interface Row {
  on: HelloFunction;
  when?: (terms: Terms) => boolean;
  updatePeerVerifier?: true;
  send?: HelloFunction;
  next: HelloState;
}

/**
 * The tables of section 5.2.1; the first row that fits applies. An ACK is sent only in answer to a SYNACK: by
 * section 5.3.4 any other would abort the exchange of a peer that reads the RFC literally.
 */
const TABLES: Record<HelloState, Row[]> = {
  SYNSENT: [
    { on: 'SYNACK', when: ({ C }) => C, updatePeerVerifier: true, send: 'ACK', next: 'ESTAB' },
    { on: 'SYNACK', send: 'RSTACK', next: 'SYNSENT' },
    { on: 'SYN', updatePeerVerifier: true, send: 'SYNACK', next: 'SYNRCVD' },
    { on: 'ACK', send: 'RSTACK', next: 'SYNSENT' },
  ],
  SYNRCVD: [
    { on: 'SYNACK', when: ({ C }) => C, updatePeerVerifier: true, send: 'ACK', next: 'ESTAB' },
    { on: 'SYNACK', send: 'RSTACK', next: 'SYNRCVD' },
    { on: 'SYN', updatePeerVerifier: true, send: 'SYNACK', next: 'SYNRCVD' },
    { on: 'ACK', when: ({ B, C }) => B && C, next: 'ESTAB' },
    { on: 'ACK', send: 'RSTACK', next: 'SYNRCVD' },
  ],
  ESTAB: [
    { on: 'SYN', next: 'ESTAB' },
    { on: 'SYNACK', send: 'ACK', next: 'ESTAB' },
    { on: 'ACK', when: ({ B, C }) => B && C, next: 'ESTAB' },
    { on: 'ACK', send: 'RSTACK', next: 'ESTAB' },
  ],
};

/** What the timer sends. In ESTAB it is the keep-alive of section 5.1. */
const PERIODIC: Record<HelloState, HelloFunction> = { SYNSENT: 'SYN', SYNRCVD: 'SYNACK', ESTAB: 'SYN' };

/** The Hello procedure. Each input returns the Hello function to send, if any. */
export class Hello {
  state: HelloState = 'SYNSENT';
  /** The peer verifier. */
  peerInstance = 0;
  /** As the peer gave it, which may be an endpoint of its node. */
  peerEid = '';
  peer: NodeId | undefined;
  /** The L flag of the peer's latest SYN or SYNACK. */
  peerWantsLengths = false;
  /** In units of 100 ms. */
  peerTimer = 0;
  private sentSyn = false;
  private receivedSyn = false;
  /** Whether the one extra message that notes 1 to 3 allow between two expiries of the timer is spent. */
  private extraSent = false;

  /** `instance` is not 0. `client` is whether this node opened the connection. */
  constructor(
    readonly instance: number,
    private readonly client: boolean,
  ) {}

  /** Whether this is the node with String ID 0. If SYNs crossed, the client is. */
  get isSynNode(): boolean {
    return this.sentSyn && (this.client || !this.receivedSyn);
  }

  /** Only the client opens with a SYN, so that they do not cross. */
  start(): HelloFunction | undefined {
    return this.client ? this.timerExpired() : undefined;
  }

  timerExpired(): HelloFunction {
    this.extraSent = false;
    if (this.state === 'SYNSENT') this.sentSyn = true;
    return PERIODIC[this.state];
  }

  /** Any other TLV before ESTAB is discarded, and answered as note 1 says. */
  otherTlv(): HelloFunction | undefined {
    if (this.state === 'SYNSENT') this.sentSyn = true;
    return this.limited(PERIODIC[this.state]);
  }

  receive(tlv: HelloTlv, { sender, receiver }: Message): HelloFunction | undefined {
    const terms = { B: sender === this.peerInstance, C: receiver === this.instance };
    if (tlv.function === 'RSTACK' && terms.B && terms.C && this.state !== 'SYNSENT') {
      throw new ProphetError('UNAVAILABLE', 'the peer reset the link');
    }
    const row = TABLES[this.state].find(({ on, when }) => on === tlv.function && (when?.(terms) ?? true));
    if (!row) return undefined;
    const established = this.state === 'ESTAB';
    if (row.updatePeerVerifier) this.updatePeerVerifier(tlv, sender);
    if (established && terms.B && tlv.function === 'SYN' && tlv.timer > 0) this.peerTimer = tlv.timer;
    if (terms.B || row.updatePeerVerifier)
      this.peerWantsLengths = tlv.function === 'ACK' ? this.peerWantsLengths : tlv.wantsLengths;
    this.state = row.next;
    return established && row.send === 'ACK' ? this.limited('ACK') : row.send;
  }

  private limited(reply: HelloFunction): HelloFunction | undefined {
    if (this.extraSent) return undefined;
    this.extraSent = true;
    return reply;
  }

  private updatePeerVerifier(tlv: HelloTlv, sender: number): void {
    if (sender === 0) throw new ProphetError('MALFORMED', 'the sender instance is 0');
    if (tlv.eid !== '' || sender !== this.peerInstance) this.peerEid = tlv.eid;
    this.peer = nodeIdOf(this.peerEid);
    if (!this.peer)
      throw new ProphetError('MALFORMED', `the Hello names "${tlv.eid.slice(0, 80)}", which is no node id`);
    this.peerInstance = sender;
    this.peerTimer = tlv.timer;
    this.receivedSyn ||= tlv.function === 'SYN';
  }
}
