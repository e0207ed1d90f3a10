import type { Duplex } from 'node:stream';
import type { Clock } from '../../common/clock.js';
import { ProphetError } from '../../common/errors.js';
import { endSocket } from '../../common/tcp.js';
import { formatDuration } from '../../common/units.js';
import { termMessage } from '../session/handshake.js';
import type { TermReason } from '../wire/messages.js';
import { TCPCL } from './format.js';

export const MAGIC = Buffer.from('dtn!');
const VERSION = 4;
const CAN_TLS = 0x01;
const HEADER_BYTES = 6;
const SCHEMES: Record<number, string> = { 3: 'tcpcl3', 4: 'tcpcl' };

interface Contact {
  active: boolean;
  /** TLS is either required or not offered, so that it cannot be stripped. */
  tls: boolean;
  /** Whether a peer that dials without TLS is heard all the same, as far as its node id. */
  mayBeExempt?: boolean | undefined;
  clock: Clock;
  timeout: number;
}

/** How the connection goes on. With version 3, the peer's contact header is still to be read. */
export type Agreed = 'tls' | 'plain' | 'version 3';

/** `start` is as much of the first four bytes as has come. */
export function wrongMagic(start: Buffer): ProphetError | undefined {
  if (start.equals(MAGIC.subarray(0, start.length))) return undefined;
  return new ProphetError('MALFORMED', 'the peer does not speak TCPCL: its first bytes are not "dtn!"');
}

export function wrongVersion(theirs: number, ours: number): ProphetError {
  const advice = SCHEMES[theirs] ? `: name it as ${SCHEMES[theirs]}://` : '';
  return new ProphetError('MALFORMED', `the peer speaks TCPCL version ${theirs}, not ${ours}${advice}`);
}

/** Exchanges Contact Headers (RFC 9174 sections 4.1 to 4.3), and reads nothing past them. Closes on failure. */
export async function exchangeContact(socket: Duplex, contact: Contact): Promise<Agreed> {
  const { active } = contact;
  const send = (tls: boolean) => socket.write(Buffer.from([...MAGIC, VERSION, tls ? CAN_TLS : 0]));
  const terminate = (reason: TermReason) => socket.write(TCPCL.encode(termMessage(TCPCL, reason)));
  try {
    if (active) send(contact.tls);
    const theirs = await readHeader(socket, contact);
    const version = theirs.readUInt8(4);
    const canTls = version === VERSION && (theirs.readUInt8(5) & CAN_TLS) !== 0;
    const tls = contact.tls && (canTls || !contact.mayBeExempt);
    if (!active && version === 3 && !tls) {
      socket.unshift(theirs);
      return 'version 3';
    }
    if (!active) send(tls);
    if (version !== VERSION) {
      if (!active) terminate('version mismatch');
      if (!tls || version !== 3) throw wrongVersion(version, VERSION);
      throw new ProphetError('UNTRUSTED', 'the peer speaks TCPCL version 3, which has no TLS, and this zone is closed');
    }
    if (tls && !canTls) {
      terminate('contact failure');
      throw new ProphetError('UNTRUSTED', 'the peer offers no TLS and so no certificate, which this zone requires');
    }
    return tls ? 'tls' : 'plain';
  } catch (error) {
    endSocket(socket, contact.clock);
    throw error;
  }
}

function readHeader(socket: Duplex, { clock, timeout }: Contact): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    let header = Buffer.alloc(0);
    const settle = (error?: ProphetError): void => {
      timer.cancel();
      socket.off('readable', read).off('close', closed).off('end', closed);
      if (error) reject(error);
      else resolve(header);
    };
    const read = (): void => {
      const bytes: Buffer | null = socket.read(Math.min(socket.readableLength, HEADER_BYTES - header.length));
      if (bytes) header = Buffer.concat([header, bytes]);
      const fault = wrongMagic(header.subarray(0, MAGIC.length));
      if (fault || header.length === HEADER_BYTES) settle(fault);
      // Asking for more is what makes the stream report its next bytes, or its end.
      else if (bytes) read();
    };
    const closed = () => settle(new ProphetError('UNAVAILABLE', 'the connection closed before a whole Contact Header'));
    const timer = clock.after(timeout, () => {
      settle(new ProphetError('TIMEOUT', `no Contact Header came in ${formatDuration(timeout)}`));
    });
    socket.on('readable', read).on('close', closed).on('end', closed);
  });
}
