import type { NodeParts } from '../agent/assemble.js';
import type { Resolved } from '../agent/config/resolve.js';
import type { RunningNode } from '../agent/node.js';
import { serveNode } from '../control/serve.js';

/** Starts a node with its local API, and with the jobs of its settings, which follow a reload. */
export async function startWithJobs({ settings, origins }: Resolved, parts: NodeParts): Promise<RunningNode> {
  const node = await serveNode(settings, parts);
  node.origins = origins;
  let stop: (() => Promise<unknown>) | undefined;
  let running = '';
  const follow = async (): Promise<void> => {
    const { watch, inbox, exec, removeDelivered, execTimeout } = settings;
    const wanted =
      watch.length + inbox.length + exec.length > 0
        ? JSON.stringify([watch, inbox, exec, removeDelivered, execTimeout])
        : '';
    if (wanted === running) return;
    running = wanted;
    await stop?.();
    stop = (await import('./runner.js')).startJobs(settings, node.parts.context.log);
  };
  node.stops.push(() => stop?.());
  node.followers.push(follow);
  await follow();
  return node;
}
