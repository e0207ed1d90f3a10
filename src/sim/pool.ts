import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import type { Scenario } from './scenario.js';
import type { Outcome, Setup } from './simulate.js';

export interface Job {
  scenario: Scenario;
  setup: Setup;
}

export type WorkerMessage = { fraction: number } | { outcome: Outcome };

/** Most of what a contact allocates lives as long as the contact. With this much room it dies without being copied. */
const YOUNG_GENERATION_MB = 192;

function runJob(job: Job, progress: (fraction: number) => void): Promise<Outcome> {
  return new Promise((resolve, reject) => {
    const resourceLimits = { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB };
    new Worker(new URL('../sim/worker.js', import.meta.url), { workerData: job, resourceLimits })
      .on('message', (message: WorkerMessage) =>
        'outcome' in message ? resolve(message.outcome) : progress(message.fraction),
      )
      .on('error', reject);
  });
}

/** Runs simulations on all cores. The outcomes are in the order of the jobs. */
export async function runJobs(jobs: readonly Job[], progress: (fraction: number) => void): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  const done = jobs.map(() => 0);
  const queue = jobs.entries();
  const work = async (): Promise<void> => {
    for (const [index, job] of queue) {
      outcomes[index] = await runJob(job, (fraction) => {
        done[index] = fraction;
        progress(done.reduce((sum, part) => sum + part) / jobs.length);
      });
    }
  };
  await Promise.all(Array.from({ length: availableParallelism() }, work));
  return outcomes;
}
