import type { Socket } from 'node:dgram';
import { EventEmitter } from 'node:events';
import multicastDns from 'multicast-dns';
import type { Address } from '../../common/address.js';
import type { Warn } from '../../common/allowance.js';
import { messageOf } from '../../common/errors.js';
import type { Channel, Link } from '../multicast/types.js';

export type Query = multicastDns.QueryPacket;
export type Response = multicastDns.ResponsePacket;
export type Question = Query['questions'][number];
export type Answer = Response['answers'][number];

export const MDNS_PORT = 5353;
export const MDNS_GROUPS = { 4: '224.0.0.251', 6: 'ff02::fb' };
/** RFC 6762 section 17. */
const MAX_MESSAGE_BYTES = 9000;
const HEADER_BYTES = 12;
const SMALLEST_ENTRY = 5;
/** Messages with another opcode or response code are ignored (RFC 6762 sections 18.3 and 18.11). */
const OPCODE_AND_RCODE = 0x780f;

function faultOf(bytes: Buffer): string | undefined {
  if (bytes.length > MAX_MESSAGE_BYTES) return `it is over ${MAX_MESSAGE_BYTES} bytes`;
  if (bytes.length < HEADER_BYTES) return 'it is truncated';
  const entries = [4, 6, 8, 10].reduce((sum, offset) => sum + bytes.readUInt16BE(offset), 0);
  return entries * SMALLEST_ENTRY > bytes.length ? 'it claims more records than it holds' : undefined;
}

/**
 * DNS messages on one link. `multicast-dns` gets a stand-in for its socket: left to itself it cannot tell one
 * interface from another, and stays deaf on one that is made anew.
 */
export class Wire {
  private readonly socket: EventEmitter;
  private readonly dns: multicastDns.MulticastDNS;
  private from: Address = { host: '', port: 0 };

  constructor(
    channel: Channel,
    link: Link,
    private readonly warn: Warn,
    handlers: { query(query: Query, from: Address): void; response(response: Response, from: Address): void },
  ) {
    const send = (
      bytes: Buffer,
      _at: number,
      _length: number,
      port: number,
      host: string,
      done: (error?: Error) => void,
    ) =>
      channel
        .send(link, bytes, host === MDNS_GROUPS[4] ? undefined : { host, port })
        .then((sent) => done(sent ? undefined : new Error('not sent')));
    this.socket = Object.assign(new EventEmitter(), { send });
    this.dns = multicastDns({ socket: this.socket as Socket, bind: false, multicast: false });
    this.dns.on('query', (query) => handlers.query(query, this.from));
    this.dns.on('response', (response) => handlers.response(response, this.from));
    this.dns.on('warning', (error) => this.drop(messageOf(error)));
  }

  receive(bytes: Buffer, from: Address): void {
    this.from = from;
    const fault = faultOf(bytes);
    if (fault) this.drop(fault);
    else if ((bytes.readUInt16BE(2) & OPCODE_AND_RCODE) === 0) this.socket.emit('message', bytes);
  }

  /** Both resolve to whether the message left. */
  query(questions: Question[]): Promise<boolean> {
    return new Promise((resolve) => this.dns.query({ questions }, (error) => resolve(!error)));
  }

  respond(response: multicastDns.ResponseOutgoingPacket, to?: Address): Promise<boolean> {
    const target = { address: to?.host ?? MDNS_GROUPS[4], port: to?.port ?? MDNS_PORT };
    return new Promise((resolve) => this.dns.respond(response, target, (error) => resolve(!error)));
  }

  private drop(reason: string): void {
    this.warn('mDNS message dropped', { from: this.from.host, reason });
  }
}
