import type { Job } from '../jobs/job.js';
import { type NodeFlags, withClient } from './node-access.js';
import { note } from './output.js';
import { stopSignal } from './signals.js';

const warn = (text: string): void => note(`prophet: ${text}`);

/** Work that a signal ends as it would any process. */
export function withJob<T>(flags: NodeFlags, work: (job: Job) => Promise<T>): Promise<T> {
  return withClient(flags, (client) => work({ client, signal: new AbortController().signal, warn }));
}

/** Work that goes on through restarts of the node, until SIGINT or SIGTERM. The node must be there at first. */
export function withLastingJob<T>(flags: NodeFlags, work: (job: Job) => Promise<T>): Promise<T | undefined> {
  return withClient(flags, async (client) => {
    await client.json('GET /v1/routes');
    const signal = stopSignal();
    signal.addEventListener('abort', () => client.close());
    return work({ client, signal, warn }).catch((error) => (signal.aborted ? undefined : Promise.reject(error)));
  });
}
