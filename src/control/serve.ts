import { join } from 'node:path';
import type { NodeParts } from '../agent/assemble.js';
import type { Settings } from '../agent/config/settings.js';
import { RunningNode } from '../agent/node.js';
import { type Address, formatAddress } from '../common/address.js';
import { closeHttp, listenHttpOn } from './listen.js';
import { Api } from './routes.js';
import { serveSocket } from './socket.js';

async function serveTcp(node: RunningNode, api: Api, dataDir: string, address: Address): Promise<void> {
  const { checkHostAndOrigin, checkToken, tokenIn } = await import('./guard.js');
  const tokenFile = join(dataDir, 'api-token');
  const token = await tokenIn(tokenFile);
  const { server, port } = await listenHttpOn('the API', address, (call) => {
    checkHostAndOrigin(call.request, address.host);
    checkToken(call.request, token);
    return api.handle(call);
  });
  node.stops.push(() => closeHttp(server));
  node.parts.context.log.info('the API is on TCP', { address: formatAddress({ ...address, port }), tokenFile });
}

/** Starts a node with its local API. */
export async function serveNode(settings: Settings, parts: NodeParts): Promise<RunningNode> {
  const node = await RunningNode.start(settings, parts);
  const api = new Api(node);
  node.stops.push(() => api.close());
  try {
    if (settings.api) await serveTcp(node, api, settings.dataDir, settings.api);
    const { close, elsewhere } = await serveSocket(settings.dataDir, (call) => api.handle(call));
    node.stops.push(close);
    if (elsewhere) node.parts.context.log.info('the control socket is outside the data directory', elsewhere);
    return node;
  } catch (error) {
    await node.stop();
    throw error;
  }
}
