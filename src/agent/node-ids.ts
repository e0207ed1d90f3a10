import type { NodeId } from '../bundle/eid.js';
import { messageOf, ProphetError } from '../common/errors.js';
import type { Logger } from '../common/log.js';
import { SECOND } from '../common/units.js';
import { certifiedNodeId } from '../trust/load.js';
import type { Settings } from './config/settings.js';
import { isDtn7Url } from './config/values.js';
import { inventNodeId } from './state/identity.js';

/** A daemon that starts after this node is waited for, if nothing else tells the id. */
async function daemonNodeId(url: string, log: Logger, signal: AbortSignal | undefined): Promise<NodeId> {
  const { dtn7NodeId } = await import('../bpa/dtn7/agent.js');
  const { setTimeout: sleep } = await import('node:timers/promises');
  for (let attempt = 0; ; attempt++) {
    try {
      return await dtn7NodeId(url);
    } catch (error) {
      if (attempt === 0) log.info('waiting for the bundle daemon, to learn the node id', { reason: messageOf(error) });
      await sleep(SECOND / 2, undefined, { signal });
    }
  }
}

/** The node id and its alias: as given, or as certified, or as `kept` from the last run, or the daemon's, or new. */
export async function chooseNodeIds(
  settings: Settings,
  kept: readonly NodeId[],
  log: Logger,
  signal: AbortSignal | undefined,
): Promise<[NodeId, ...NodeId[]]> {
  const { zone, daemon } = settings;
  const known = settings.nodeId ?? (zone ? await certifiedNodeId(zone) : kept[0]);
  const nodeId = known ?? (isDtn7Url(daemon) ? await daemonNodeId(daemon, log, signal) : await inventNodeId());
  const { alias } = settings;
  if (alias === undefined) return [nodeId];
  if (alias.slice(0, 4) === nodeId.slice(0, 4)) {
    throw new ProphetError('USAGE', `the alias ${alias} must be in another scheme than the node id ${nodeId}`);
  }
  return [nodeId, alias];
}
