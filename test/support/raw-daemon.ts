import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { decode, encode } from 'cbor-x';
import { onTestFinished } from 'vitest';
import { decodeBundle, encodeBundle } from '../../src/index.js';

// Bundle daemons of our own, which share no framing code with the layers that they check.

const sdnv = (value: number, last = true): number[] => [
  ...(value >= 128 ? sdnv(Math.floor(value / 128), false) : []),
  (value % 128) | (last ? 0 : 0x80),
];

export const contactV3 = (eid: string, flags = 1) =>
  Buffer.from([...Buffer.from('dtn!'), 3, flags, 0, 15, ...sdnv(eid.length), ...Buffer.from(eid)]);
export const segmentV3 = (data: Uint8Array, flags = 3) =>
  Buffer.concat([Buffer.from([0x10 | flags, ...sdnv(data.length)]), data]);
export const frame = (data: Uint8Array) => Buffer.from(encode(Buffer.from(data)));

let sequence = 0;

export function bundle(destination: string, payload: string | Buffer, fields = {}) {
  const primary = {
    flags: 0,
    crcType: 2,
    source: 'ipn:9.1',
    reportTo: 'dtn:none',
    creationTime: 0,
    lifetime: 3_600_000,
  };
  const blocks = [{ type: 1, number: 1, flags: 0, crcType: 2, data: Buffer.from(payload) }];
  return encodeBundle({ ...primary, destination, sequence: ++sequence, blocks, ...fields });
}

/** Reads a socket a few bytes at a time. Each read rejects at the end of the stream. */
function readerOf(socket: Socket) {
  const chunks = socket.iterator({ destroyOnReturn: false });
  let input = Buffer.alloc(0);
  const bytes = async (count: number) => {
    while (input.length < count) input = Buffer.concat([input, (await chunks.next()).value]);
    const taken = input.subarray(0, count);
    input = input.subarray(count);
    return taken;
  };
  const number = async (value = 0) => {
    const [byte] = await bytes(1);
    return byte & 0x80 ? number((value + (byte & 0x7f)) * 128) : value + byte;
  };
  return { bytes, number };
}

/** A listener that can be killed and started again on its port. `serve` runs for each connection. */
export async function rawDaemon(serve: (socket: Socket, daemon) => unknown, host = '127.0.0.1') {
  const sockets = new Set<Socket>();
  const run = (socket: Socket) => {
    sockets.add(socket.on('error', () => {}));
    void Promise.resolve(serve(socket, daemon)).catch(() => socket.end());
    return socket;
  };
  const server = createServer({ allowHalfOpen: true }, run);
  const daemon = {
    port: 0,
    /** The bundles that it has stored, the ids under which it was dialled, and the answers that it has read. */
    got: [],
    callers: [],
    answers: [],
    payloads: () => daemon.got.map(({ blocks }) => String(Buffer.from(blocks.at(-1).data))),
    latest: () => [...sockets].at(-1),
    dial: (port: number, localAddress = undefined) => run(connect({ port, host: '127.0.0.1', localAddress })),
    async start() {
      await once(server.listen(daemon.port, host), 'listening');
      daemon.port = (server.address() as AddressInfo).port;
      return daemon;
    },
    kill() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
  onTestFinished(() => daemon.kill());
  return daemon.start();
}

/** With flags 1 it is like ION, and with 0 like µD3TN, which reads only bundles of one segment. */
export function speaksV3(eid: string, flags = 1, store = (daemon, bytes) => daemon.got.push(decodeBundle(bytes))) {
  return async (socket: Socket, daemon) => {
    const { bytes, number } = readerOf(socket);
    socket.write(contactV3(eid, flags));
    if ((await bytes(8))[4] !== 3) return socket.end();
    daemon.callers.push(String(await bytes(await number())));
    for (let parts = []; ; ) {
      const [head] = await bytes(1);
      if (head >> 4 === 2) daemon.answers.push(await number());
      if (head >> 4 === 3 || head >> 4 === 5) daemon.answers.push(head >> 4 === 3 ? 'refusal' : 'shutdown');
      if (head >> 4 === 5) return socket.end();
      if (head >> 4 !== 1) continue;
      parts = [...(head & 2 ? [] : parts), await bytes(await number())];
      const all = Buffer.concat(parts);
      if (head & 1 && (flags & 1 || head & 2)) store(daemon, all);
      if (flags & 1) socket.write(Buffer.from([0x20, ...sdnv(all.length)]));
    }
  };
}

/** Like dtn7-rs, it takes an empty string for an error. */
export function speaksMtcp(store = (daemon, bytes) => daemon.got.push(decodeBundle(bytes))) {
  return async (socket: Socket, daemon) => {
    const { bytes } = readerOf(socket);
    for (;;) {
      const head = await bytes(1);
      const size = await bytes((head[0] & 0x1f) < 24 ? 0 : 2 ** ((head[0] & 0x1f) - 24));
      store(daemon, await bytes(decode(Buffer.from([head[0] & 0x1f, ...size]))));
    }
  };
}
