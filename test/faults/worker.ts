import { parentPort } from 'node:worker_threads';
import { runSeed } from './run.js';

parentPort.on('message', async ({ seed, verbose }) => parentPort.postMessage(await runSeed(seed, verbose)));
