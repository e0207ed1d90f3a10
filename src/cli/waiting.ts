import type { SendState } from '../agent/apps/sent.js';
import { codeOf, messageOf, ProphetError } from '../common/errors.js';
import { formatDuration } from '../common/units.js';
import { isOutage, type Job, patiently } from '../jobs/job.js';
import { Progress } from './progress.js';

export type WaitState = SendState | 'unknown';

const WORDS: Record<Exclude<WaitState, 'delivered' | 'pending'>, string> = {
  expired: 'expired before an ACK came',
  lost: 'was lost before it had been forwarded',
  dropped: 'was dropped by an operator',
  unknown: 'is not known to this node',
};

/** Tells `settled` of each bundle in turn. Rejects at the end unless all were delivered. */
export async function waitForAll(
  job: Job,
  ids: readonly string[],
  timeout: number | undefined,
  settled: (id: string, state: WaitState) => unknown,
): Promise<void> {
  const deadline = performance.now() + (timeout ?? Number.POSITIVE_INFINITY);
  const left = (): string | undefined =>
    timeout === undefined ? undefined : `${Math.max(0, Math.ceil(deadline - performance.now()))}ms`;
  const progress = new Progress('waiting');
  const failures: [id: string, state: Exclude<WaitState, 'delivered'>][] = [];
  for (const [i, id] of ids.entries()) {
    progress.update(i / ids.length, `${i} of ${ids.length}`);
    const ask = () => job.client.json<{ state: SendState }>('GET /v1/wait', { id, timeout: left() });
    const { state } = await patiently(job, ask, (client, error) => left() !== '0ms' && isOutage(client, error)).catch(
      (error) =>
        codeOf(error) === 'NOT_FOUND' && messageOf(error).includes(id)
          ? { state: 'unknown' as const }
          : Promise.reject(error),
    );
    await settled(id, state);
    if (state !== 'delivered') failures.push([id, state]);
  }
  progress.finish();
  if (!failures[0]) return;
  const [id, state] = failures[0];
  const what =
    state === 'pending'
      ? `timed out: no ACK came for ${id} in ${formatDuration(timeout ?? 0)}`
      : `${id} ${WORDS[state]}`;
  throw new ProphetError(
    'TIMEOUT',
    ids.length > 1 ? `${failures.length} of ${ids.length} bundles are not known to be delivered; ${what}` : what,
  );
}
