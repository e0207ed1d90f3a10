import { once } from 'node:events';
import { connect } from 'node:net';
import { onTestFinished } from 'vitest';
import { eventually } from '../../src/contracts/case.js';
import { MessageDecoder } from '../../src/protocol/decode.js';
import { encodeMessage } from '../../src/protocol/encode.js';
import { PEER_INSTANCE, tlv } from './scripted-peer.js';

/** Plays a PRoPHET peer on a real socket, message by message. It is the SYN node, so its String IDs are even. */
export async function foreignPeer(port: number, eid: string, socket = connect(port, '127.0.0.1')) {
  onTestFinished(() => socket.destroy());
  const decoder = new MessageDecoder();
  const received = [];
  let receiver = 0;
  socket
    .on('error', () => {})
    .on('data', (chunk) => {
      decoder.push(chunk);
      for (let message = decoder.next(); message; message = decoder.next()) {
        receiver = message.sender;
        received.push(...message.tlvs);
      }
    });
  const send = (...tlvs) =>
    socket.write(encodeMessage({ result: 1, code: 0, receiver, sender: PEER_INSTANCE, transaction: 1, tlvs }));
  const next = async (type) => {
    await eventually(`a ${type} TLV comes`, () => received.some((one) => one.type === type));
    return received.splice(
      received.findIndex((one) => one.type === type),
      1,
    )[0];
  };
  const closed = once(socket, 'close').catch(() => {});
  send(tlv.hello('SYN', { eid, timer: 600 }));
  await next('hello');
  send(tlv.hello('ACK'));
  return { send, next, closed, socket };
}
