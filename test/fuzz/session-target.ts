import assert from 'node:assert/strict';
import { SessionRegistry } from '../../src/cla/session/registry.js';
import type { ChannelListener } from '../../src/cla/transport.js';
import type { Message, WireFormat } from '../../src/cla/wire/messages.js';
import { MessageParser } from '../../src/cla/wire/parser.js';
import { ProphetError } from '../../src/common/errors.js';
import { silentLogger } from '../../src/common/log.js';
import type { Random } from '../../src/common/random.js';
import { ClaNode, whole } from '../../src/contracts/cla-node.js';
import { VirtualClock } from '../support/virtual-clock.js';

/** Streams of valid messages in a format, each beginning with SESS_INIT. */
export function seedsOf(format: WireFormat) {
  const item = { critical: false, type: 0x8000, value: Buffer.from('x') };
  const segment = (flags, id, length, total, index = 0) => [
    { type: 'XFER_SEGMENT', flags, id, length, total, extensions: [item], index, count: 2 },
    Buffer.alloc(length, 7),
  ];
  const init = { type: 'SESS_INIT', keepalive: 9, segmentMru: 40, transferMru: 999, nodeId: 'ipn:1.0', extensions: [] };
  return [
    [...segment(3, 0n, 9, 9), { type: 'KEEPALIVE' }, { type: 'SESS_TERM', reply: false, code: 1 }],
    [...segment(2, 1n, 20, 30), ...segment(1, 1n, 10, 30, 1), ...segment(3, 2n, 1, 1)],
    [
      { type: 'XFER_ACK', flags: 3, id: 0n, length: 30 },
      { type: 'XFER_REFUSE', reason: 'completed', id: 1n },
      { type: 'MSG_REJECT', reason: 'unexpected', rejected: 4 },
    ],
  ].map((parts) => Buffer.concat([init, ...parts].map((p) => (Buffer.isBuffer(p) ? p : format.encode(p as Message)))));
}

export function split(input: Buffer, random: Random) {
  const chunks: Buffer[] = [];
  for (let at = 0; at < input.length; at += chunks[chunks.length - 1].length) {
    chunks.push(input.subarray(at, at + 1 + Math.floor(random() ** 2 * 60)));
  }
  return chunks;
}

/** The messages in a stream, its segment data, and the error that ended it. */
export function parseAll(format: WireFormat, chunks: Buffer[]) {
  const parser = new MessageParser(format);
  const found = {
    messages: [] as Message[],
    data: {} as Record<string, string>,
    error: undefined as ProphetError | undefined,
  };
  let transfer = '';
  try {
    for (const chunk of chunks) {
      parser.push(chunk);
      for (let part = parser.next(); part; part = parser.next()) {
        if (part instanceof Uint8Array) found.data[transfer] = (found.data[transfer] ?? '') + part.toString('hex');
        else if (part.type === 'unknown') throw new ProphetError('MALFORMED', `type ${part.code}`);
        else found.messages.push(part);
        if ('id' in part) transfer = `${part.id}`;
      }
    }
  } catch (error) {
    if (!(error instanceof ProphetError)) throw error;
    found.error = error;
  }
  return found;
}

/** Runs a listener's session on the chunks, then closes the connection. */
export async function runSession(format: WireFormat, chunks: Buffer[], random: Random, initBeforeTerm = false) {
  const node = Object.assign(new ClaNode('dtn://a/', undefined as never), {
    clock: new VirtualClock(),
    transferMru: 200,
  });
  node.log = {
    ...silentLogger,
    info: (_, fields) => assert.doesNotMatch(`${fields?.reason}`, /undefined|range|not a f/),
  };
  node.onWrite = () => (random() < 0.5 ? undefined : Promise.resolve(undefined));
  const written: Buffer[] = [];
  let listener: ChannelListener | undefined;
  let close = () => {};
  const closed = new Promise<string>((resolve) => {
    close = () => resolve('closed');
  });
  const attach = (next) => {
    listener = next;
  };
  const control = { backlog: 0, attach, write: (bytes) => written.push(bytes), pause() {}, resume() {}, end() {} };
  const sent = new SessionRegistry('fuzz', node)
    .open({
      transport: { control, closed, close, destroy: close },
      format,
      active: false,
      initBeforeTerm,
      options: {},
      remote: node.address,
      signal: new AbortController().signal,
    })
    .then(
      (session) =>
        Promise.all([session.send(whole(Buffer.alloc(30))), session.send(whole(Buffer.alloc(90))), session.closed]),
      (error) => assert.ok(error instanceof ProphetError),
    );
  for (const chunk of chunks) {
    listener?.data(chunk);
    for (let i = 0; i < 8; i++) await undefined;
  }
  close();
  let settled = false;
  void sent.finally(() => {
    settled = true;
  });
  await new Promise(setImmediate);
  assert.ok(settled, 'the session ends, and every send settles');
  return { node, written };
}

export function checkSinks(node: ClaNode, parsed: ReturnType<typeof parseAll>) {
  assert.deepEqual(node.faults, []);
  assert.equal(node.counts.opened, node.counts.aborted + node.bundles.length, 'each sink is ended or aborted');
  for (const bundle of node.bundles) {
    const carried = ['', ...Object.values(parsed.data)].some((data) => data.includes(bundle.toString('hex')));
    assert.ok(bundle.length <= 200 && carried, 'a stored bundle is the data of one transfer');
  }
}

/** `format` makes the format of one connection. */
export async function checkStream(format: () => WireFormat, bytes: Uint8Array, random: Random) {
  const input = Buffer.from(bytes);
  const reader = format();
  const parsed = parseAll(reader, [input]);
  assert.deepEqual(parseAll(format(), split(input, random)), parsed, 'the result does not depend on the chunks');
  // SESS_INIT settles the dialect, so a message before it was read in what may be another one.
  const inDialect = reader.heard && parsed.messages[0]?.type !== 'SESS_INIT' ? [] : parsed.messages;
  for (const message of inDialect) {
    const again = parseAll(reader, [reader.encode(message)]);
    assert.deepEqual(again.messages, [message], 'a message survives being encoded again');
  }

  const spoken = format();
  const { node, written } = await runSession(spoken, split(input, random), random);
  checkSinks(node, parsed);
  const answers = parseAll(spoken, written);
  assert.equal(answers.error, undefined, 'all that we send is well formed');
  const completed = answers.messages.filter((message) => message.type === 'XFER_ACK' && message.flags & 1);
  assert.ok(completed.length <= node.bundles.length, 'only a stored bundle is acknowledged');
  if (parsed.error) throw parsed.error;
}
