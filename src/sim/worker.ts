import { parentPort } from 'node:worker_threads';
import { messageOf } from '../common/errors.js';
import { loadPolicies } from './policies.js';
import type { Job, WorkerMessage } from './pool.js';
import { simulate } from './simulate.js';

const post = (message: WorkerMessage): void => parentPort?.postMessage(message);

parentPort?.on('message', async ({ scenario, setup }: Job) => {
  try {
    const own = await loadPolicies(setup);
    post({ outcome: simulate(scenario, setup, { own, progress: (fraction) => post({ fraction }) }) });
  } catch (error) {
    post({ fault: messageOf(error) });
  }
});
