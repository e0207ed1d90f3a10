import { parentPort, workerData } from 'node:worker_threads';
import type { Job, WorkerMessage } from './pool.js';
import { simulate } from './simulate.js';

const { scenario, setup } = workerData as Job;
const post = (message: WorkerMessage): void => parentPort?.postMessage(message);
post({ outcome: simulate(scenario, setup, { progress: (fraction) => post({ fraction }) }) });
