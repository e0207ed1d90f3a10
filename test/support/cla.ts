import { onTestFinished } from 'vitest';
import { MtcpLayer } from '../../src/cla/mtcp/layer.js';
import { QuicclLayer } from '../../src/cla/quiccl/layer.js';
import { TcpclLayer } from '../../src/cla/tcpcl/layer.js';
import { ClaNode } from '../../src/contracts/cla-node.js';
import { recordingLog } from './log.js';
import { trustFrom } from './zone.js';

/** A node with one real layer on loopback, which stops when the test ends. `host` overrides parts of the node. */
export async function claNode(cla: 'tcpcl' | 'quiccl' | 'mtcp', nodeId: string, options = {}, host = {}) {
  const Layer = { tcpcl: TcpclLayer, quiccl: QuicclLayer, mtcp: MtcpLayer }[cla];
  const layer = new Layer({ listen: '127.0.0.1', port: 0, trust: await trustFrom(), ...options });
  const node = Object.assign(new ClaNode(nodeId, layer), { log: recordingLog() }, host);
  await node.start();
  onTestFinished(async () => {
    for (const session of node.sessions) session.destroy('the test is over');
    await layer.stop();
  });
  return node;
}
