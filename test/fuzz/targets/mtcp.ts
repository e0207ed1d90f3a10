import assert from 'node:assert/strict';
import { Duplex } from 'node:stream';
import { decodeMultiple, encode } from 'cbor-x';
import { InboundSession } from '../../../src/cla/mtcp/inbound.js';
import { RefusalLog } from '../../../src/cla/session/refusals.js';
import { ProphetError } from '../../../src/common/errors.js';
import { ClaNode } from '../../../src/contracts/cla-node.js';
import type { FuzzTarget } from '../../support/fuzz.js';
import { VirtualClock } from '../../support/virtual-clock.js';
import { split } from '../session-target.js';

const MRU = 280;

async function receive(chunks: Buffer[]) {
  const host = Object.assign(new ClaNode('dtn://a/', undefined as never), {
    clock: new VirtualClock(),
    transferMru: MRU,
  });
  const socket = new Duplex({ readableObjectMode: true, read() {}, write: (_, __, done) => done() });
  Object.assign(socket, { resetAndDestroy: () => socket.destroy() });
  const session = new InboundSession({
    host,
    refusals: new RefusalLog(host),
    socket,
    peer: 'ipn:1.0',
    remote: host.address,
    closeTimeout: 0,
  });
  host.established(session);
  for (const chunk of [...chunks, null]) socket.push(chunk);
  const reason = await session.closed;
  assert.deepEqual(host.faults, []);
  assert.equal(host.counts.opened, host.counts.aborted + host.bundles.length, 'each sink is ended or aborted');
  return { reason, bundles: host.bundles };
}

export const target: FuzzTarget = {
  seeds: () =>
    [
      [1, 0, 30],
      [270, 300, 0, 5],
      [23, 24],
    ].map((sizes) => Buffer.concat(sizes.map((size) => Buffer.from(encode(Buffer.alloc(size, 0x41)))))),
  async run(bytes, random) {
    const input = Buffer.from(bytes);
    const { reason, bundles } = await receive([input]);
    assert.deepEqual(
      await receive(split(input, random)),
      { reason, bundles },
      'the result does not depend on the chunks',
    );
    if (reason !== 'the peer closed the connection') throw new ProphetError('MALFORMED', reason);
    // cbor-x reads no length of eight bytes.
    if (input.length === 0 || input.includes(0x5b)) return;
    const expected = (decodeMultiple(input) as Buffer[]).filter(({ length }) => length > 0 && length <= MRU);
    assert.deepEqual(bundles, expected, 'the bundles are the strings that another decoder finds');
  },
};
