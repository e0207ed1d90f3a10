import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { ProphetError } from '../common/errors.js';
import type { Outcome } from './fates.js';
import type { Scenario } from './scenario.js';
import type { Setup } from './setup.js';

export interface Job {
  scenario: Scenario;
  setup: Setup;
}

export type WorkerMessage = { fraction: number } | { outcome: Outcome } | { fault: string };

/** Most of what a contact allocates lives as long as the contact. With this much room it dies without being copied. */
const YOUNG_GENERATION_MB = 192;

function runJob(worker: Worker, job: Job, progress: (fraction: number) => void): Promise<Outcome> {
  return new Promise((resolve, reject) => {
    const take = (message: WorkerMessage): void => {
      if ('fraction' in message) progress(message.fraction);
      else {
        worker.off('message', take).off('error', reject);
        if ('fault' in message) reject(new ProphetError('MALFORMED', message.fault));
        else resolve(message.outcome);
      }
    };
    worker.on('message', take).on('error', reject).postMessage(job);
  });
}

/** Runs simulations on all cores. A worker takes one after another, and so keeps its compiled code. */
export async function runJobs(
  jobs: readonly Job[],
  progress: (fraction: number, finished: number) => void,
): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  const done = jobs.map(() => 0);
  let finished = 0;
  const report = (index: number, fraction: number): void => {
    done[index] = fraction;
    progress(done.reduce((sum, part) => sum + part) / jobs.length, finished);
  };
  const queue = jobs.entries();
  const work = async (worker: Worker): Promise<void> => {
    for (const [index, job] of queue) {
      outcomes[index] = await runJob(worker, job, (fraction) => report(index, fraction));
      finished++;
      report(index, 1);
    }
  };
  const resourceLimits = { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB };
  const start = () => new Worker(new URL('../sim/worker.js', import.meta.url), { resourceLimits });
  const workers = Array.from({ length: Math.min(jobs.length, availableParallelism()) }, start);
  try {
    await Promise.all(workers.map(work));
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
  return outcomes;
}
