import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { TCPCL } from '../../../src/cla/tcpcl/format.js';
import { parseAll } from '../../fuzz/session-target.js';
import { claNode } from '../../support/cla.js';
import { hasShared, SHARED } from '../../support/files.js';
import { rawPeer } from './raw-peer.js';

const vector = (path) => readFileSync(join(SHARED, 'vectors', path));
const recordings = () => JSON.parse(vector('index.json').toString()).tcpclv4.map(({ expected }) => expected);
const bundlesOf = ({ messages }) => messages.flatMap((m) => (m.completesBundle ? [vector(m.completesBundle)] : []));

test.skipIf(!hasShared)('recorded streams decode to their listed messages, a byte at a time', () => {
  const sides = recordings().flatMap(({ active, passive }) => [active, passive]);
  expect(sides.length).toBeGreaterThan(0);
  for (const side of sides) {
    const bytes = [...vector(side.file).subarray(6)].map((byte) => Buffer.from([byte]));
    const { messages, data } = parseAll(TCPCL, bytes);
    const expected = side.messages.slice(1).map(({ type, flags, transferId, dataLength, acknowledged, ...rest }) => {
      if (type === 'SESS_TERM') return { type, reply: flags === 1, code: rest.reason };
      if (type === 'SESS_INIT') return { nodeId: rest.nodeId, keepalive: rest.keepalive, segmentMru: +rest.segmentMru };
      return type === 'KEEPALIVE'
        ? { type }
        : { type, flags, id: BigInt(transferId), length: dataLength ?? acknowledged };
    });
    expect(messages).toMatchObject(expected);
    expect(Object.values(data)).toEqual(bundlesOf(side).map((bundle) => bundle.toString('hex')));
  }
});

test.skipIf(!hasShared)('a replayed dialler gets the acknowledgements that the recorded listener gave', async () => {
  const acksIn = (bytes) => parseAll(TCPCL, [bytes.subarray(6)]).messages.filter(({ type }) => type === 'XFER_ACK');
  for (const { active, passive } of recordings()) {
    const node = await claNode('tcpcl', 'dtn://a/');
    const peer = rawPeer(node);
    peer.socket.write(vector(active.file));
    expect(acksIn(Buffer.from(await peer.rest(), 'hex'))).toEqual(acksIn(vector(passive.file)));
    expect(node.bundles).toEqual(bundlesOf(active));
  }
});
