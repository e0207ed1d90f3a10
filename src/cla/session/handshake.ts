import type { NodeId } from '../../bundle/eid.js';
import { messageOf, ProphetError } from '../../common/errors.js';
import { formatDuration } from '../../common/units.js';
import type { Transport } from '../transport.js';
import type { ClaHost } from '../types.js';
import type { Message, TermReason, WireFormat } from '../wire/messages.js';
import { MessageParser } from '../wire/parser.js';
import { handshakeTimeoutOf, negotiate, ownInit, type SessionOptions, type Terms } from './negotiation.js';

export interface Handshake {
  cla: string;
  host: ClaHost;
  transport: Transport;
  format: WireFormat;
  active: boolean;
  options: SessionOptions;
  /** Throws if this node may not have a session. */
  admit(peer: NodeId): void;
  /** Ends the connection to a peer that `admit` turned away, where SESS_TERM is not the way to do it. */
  deny?: (() => void) | undefined;
  /** QUICCL allows no SESS_TERM before our own SESS_INIT. */
  initBeforeTerm?: boolean;
  /** The likely cause, if the peer gives up before its SESS_INIT. */
  contactFailureHint?: string | undefined;
}

export function termMessage(format: WireFormat, reason: TermReason): Message {
  return { type: 'SESS_TERM', reply: false, code: format.termReasons.indexOf(reason) };
}

export function termText(format: WireFormat, code: number): string {
  const reason = format.termReasons[code] ?? `reason ${code}`;
  return `the peer ended the session${reason === 'unknown' ? '' : ` (${reason})`}`;
}

/**
 * Exchanges SESS_INIT, and closes the transport on failure. It resolves with the control channel paused, and with
 * the parser, which holds whatever came after the peer's message.
 */
export function exchangeInit(handshake: Handshake): Promise<{ terms: Terms; parser: MessageParser }> {
  const { host, transport, format, active, options } = handshake;
  const begunAt = host.clock.now();
  const ours = ownInit(host, options);
  const initFor = (peer?: NodeId): Message => ({
    ...ours,
    nodeId: options.shownId?.(peer, handshake.cla) ?? ours.nodeId,
  });
  const parser = new MessageParser(format);
  const send = (message: Message) => transport.control.write(format.encode(message));
  return new Promise((resolve, reject) => {
    let settled = false;
    const fail = (error: unknown, ...farewell: Message[]): void => {
      if (settled) return;
      settled = true;
      timer.cancel();
      if (handshake.deny && error instanceof ProphetError && error.code === 'UNTRUSTED') handshake.deny();
      else {
        if (!active && handshake.initBeforeTerm && farewell.length > 0) send(initFor());
        for (const message of farewell) send(message);
        transport.close();
      }
      reject(error instanceof ProphetError ? error : new ProphetError('UNAVAILABLE', messageOf(error)));
    };
    const failure = termMessage(format, 'contact failure');
    const read = (): void => {
      const message = parser.next();
      if (!message || message instanceof Uint8Array) return;
      if (message.type === 'SESS_INIT') {
        const terms = negotiate(ours, message, format, options, host.clock.now() - begunAt);
        handshake.admit(terms.peer);
        if (!active) send(initFor(terms.peer));
        settled = true;
        timer.cancel();
        transport.control.pause();
        resolve({ terms, parser });
      } else if (message.type === 'SESS_TERM') {
        const hint = format.termReasons[message.code] === 'contact failure' && handshake.contactFailureHint;
        fail([termText(format, message.code), ...(hint ? [hint] : [])].join(': '), { ...message, reply: true });
      } else if (message.type === 'unknown') {
        const error = new ProphetError('MALFORMED', `message type ${message.code} is unknown`);
        const term = transport.streams ? [failure] : [];
        fail(error, { type: 'MSG_REJECT', reason: 'unknown', rejected: message.code }, ...term);
      } else {
        const error = new ProphetError('MALFORMED', `${message.type} came before SESS_INIT`);
        fail(error, { type: 'MSG_REJECT', reason: 'unexpected', rejected: format.codes[message.type] }, failure);
      }
    };
    const limit = handshakeTimeoutOf(options);
    const timer = host.clock.after(limit, () => {
      fail(
        new ProphetError('TIMEOUT', `no ${format.initName ?? 'SESS_INIT'} came in ${formatDuration(limit)}`),
        failure,
      );
    });
    void transport.closed.then((reason) =>
      fail(transport.fault ?? `${reason} before ${format.initName ?? 'SESS_INIT'}`),
    );
    transport.control.attach({
      data(chunk) {
        if (settled) return;
        parser.push(chunk);
        try {
          read();
        } catch (error) {
          fail(error, failure);
        }
      },
      drained() {},
      ended: () => fail('the peer ended its stream before SESS_INIT'),
    });
    if (active) send(initFor());
  });
}
