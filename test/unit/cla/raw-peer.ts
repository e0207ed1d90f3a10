import { connect } from 'node:net';
import { onTestFinished } from 'vitest';
import { eventually } from '../../../src/contracts/case.js';

/** Messages are spelt out in hex here, so that the tests do not lean on the codec that they check. */
export const hex = (value: number | bigint, bytes: number) => value.toString(16).padStart(2 * bytes, '0');
export const CONTACT = '64746e210400';

export function init({ keepalive = 0, segmentMru = 1000, transferMru = 64_000, nodeId = 'ipn:9.0', items = '' } = {}) {
  const id = hex(nodeId.length, 2) + Buffer.from(nodeId).toString('hex');
  return `07${hex(keepalive, 2)}${hex(segmentMru, 8)}${hex(transferMru, 8)}${id}${hex(items.length / 2, 4)}${items}`;
}

export function segment(flags: number, id: number | bigint, data: string, items = '') {
  const extensions = flags & 2 ? hex(items.length / 2, 4) + items : '';
  return `01${hex(flags, 1)}${hex(id, 8)}${extensions}${hex(data.length / 2, 8)}${data}`;
}

export const ack = (flags, id, length) => `02${hex(flags, 1)}${hex(id, 8)}${hex(length, 8)}`;
export const refuse = (reason, id) => `03${hex(reason, 1)}${hex(id, 8)}`;
export const totalLength = (length) => `0000010008${hex(length, 8)}`;

/** A bare TCP connection to a node. */
export function rawPeer(node) {
  const socket = connect(node.address).setNoDelay(true);
  onTestFinished(() => void socket.destroy());
  let input = '';
  socket
    .on('error', () => {})
    .on('data', (bytes) => {
      input += bytes.toString('hex');
    });
  const closed = new Promise((resolve) => socket.once('close', resolve));
  return {
    socket,
    send: (...parts: string[]) => socket.write(Buffer.from(parts.join(''), 'hex')),
    /** The next bytes, as many as `like` has. */
    async read(like: string) {
      await eventually(`${like.slice(0, 80)} arrives`, () => input.length >= like.length);
      const taken = input.slice(0, like.length);
      input = input.slice(like.length);
      return taken;
    },
    /** All that is unread once the connection has closed. */
    rest: () => closed.then(() => input),
  };
}
