import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { TcpclLayer } from '../../src/cla/tcpcl/layer.js';
import { systemClock } from '../../src/common/clock.js';
import { silentLogger } from '../../src/common/log.js';
import { eventually } from '../../src/contracts/case.js';
import { decodeBundle, encodeBundle, startNode } from '../../src/index.js';
import { tempDir } from './files.js';

/** A node in this process, on loopback. It is stopped when the test ends. */
export async function start(name, settings = {}, parts = {}) {
  const local = { listen: '127.0.0.1', discovery: 'none', port: 0, tcpclPort: 0, cla: 'tcpcl' };
  const node = await startNode({ dataDir: tempDir(), nodeId: `dtn://${name}/`, ...local, ...settings }, parts);
  onTestFinished(() => node.stop());
  return node;
}

export const peerAt = (node) => ({ peer: `127.0.0.1:${node.ports.prophet}` });

export const holds = (node, count) =>
  eventually(`${node.nodeId} holds ${count}`, () => node.status().bundles.count === count, 30_000);

export const says = (node, id, pattern) =>
  eventually(`${node.nodeId} says ${pattern}`, async () => pattern.test(await summaryOf(node, id)), 30_000);

async function summaryOf(node, id) {
  try {
    return node.why(id).summary;
  } catch {
    return '';
  }
}

/** Receives and confirms one payload. */
export async function take(node, endpoint, options = {}, patience = 30_000) {
  const delivery = await node.receive(endpoint, AbortSignal.timeout(patience), options);
  const payload = delivery && (await buffer(delivery.payload()));
  await delivery?.confirm();
  return payload;
}

/** A bundle node with no PRoPHET, whose session terms are not ours. `got` has the bundles that it was sent. */
export async function plainNode(nodeId, transferMru = 1e9) {
  const layer = new TcpclLayer({ listen: '127.0.0.1', port: 0, segmentMru: 64_000 });
  const got = [];
  const receive = () => {
    const chunks = [];
    const end = async () => void got.push(decodeBundle(Buffer.concat(chunks)));
    return { write: (chunk) => void chunks.push(chunk), end, abort() {} };
  };
  const port = await layer.start({
    nodeId,
    clock: systemClock,
    log: silentLogger,
    transferMru,
    established() {},
    receive,
  });
  onTestFinished(() => layer.stop());
  return {
    got,
    address: `127.0.0.1:${port}`,
    dial: (node) => layer.dial({ host: '127.0.0.1', port: node.ports.tcpcl }),
  };
}

/** Sends one bundle on a session, and resolves to the answer. */
export function hand(session, fields, payload) {
  const primary = { flags: 0, crcType: 2, source: 'ipn:77.1', reportTo: 'dtn:none', creationTime: 0, sequence: 1 };
  const blocks = [{ type: 1, number: 1, flags: 0, crcType: 2, data: Buffer.from(payload) }];
  const data = encodeBundle({ ...primary, lifetime: 3_600_000, ...fields, blocks });
  return session.send({ length: data.length, data });
}
