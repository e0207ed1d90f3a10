import type { Duplex } from 'node:stream';
import type { Clock } from '../../common/clock.js';
import { ProphetError } from '../../common/errors.js';
import { endSocket } from '../../common/tcp.js';
import { formatDuration } from '../../common/units.js';
import { termMessage } from '../session/handshake.js';
import type { TermReason } from '../wire/messages.js';
import { TCPCL } from './format.js';

const MAGIC = Buffer.from('dtn!');
const VERSION = 4;
const CAN_TLS = 0x01;
const HEADER_BYTES = 6;

interface Contact {
  active: boolean;
  /** TLS is either required or not offered, so that it cannot be stripped. */
  tls: boolean;
  clock: Clock;
  timeout: number;
}

/** Exchanges Contact Headers (RFC 9174 sections 4.1 to 4.3), and reads nothing past them. Closes on failure. */
export async function exchangeContact(socket: Duplex, contact: Contact): Promise<void> {
  const ours = Buffer.from([...MAGIC, VERSION, contact.tls ? CAN_TLS : 0]);
  const terminate = (reason: TermReason) => socket.write(TCPCL.encode(termMessage(TCPCL, reason)));
  try {
    if (contact.active) socket.write(ours);
    const theirs = await readHeader(socket, contact);
    if (!contact.active) socket.write(ours);
    if (theirs[4] !== VERSION) {
      if (!contact.active) terminate('version mismatch');
      throw new ProphetError('MALFORMED', `the peer speaks TCPCL version ${theirs[4]}, not ${VERSION}`);
    }
    if (contact.tls && !(theirs.readUInt8(5) & CAN_TLS)) {
      terminate('contact failure');
      throw new ProphetError('UNTRUSTED', 'the peer offers no TLS and so no certificate, which this zone requires');
    }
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
      const magic = header.subarray(0, MAGIC.length);
      if (!magic.equals(MAGIC.subarray(0, magic.length))) {
        settle(new ProphetError('MALFORMED', 'the peer does not speak TCPCL: its first bytes are not "dtn!"'));
      } else if (header.length === HEADER_BYTES) settle();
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
