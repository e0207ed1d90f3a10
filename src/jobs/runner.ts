import { mkdir } from 'node:fs/promises';
import type { Settings } from '../agent/config/settings.js';
import { messageOf } from '../common/errors.js';
import type { Logger } from '../common/log.js';
import { SECOND } from '../common/units.js';
import { Client } from '../control/client.js';
import { Collector } from './arrivals.js';
import { runHandler } from './handler.js';
import { type Job, pause } from './job.js';
import { saveByName } from './saving.js';
import { USUAL_SETTLE, Watcher } from './watcher.js';

/** A job that has failed as a whole, as on a card that is not mounted yet, starts again after this. */
const RESTART = 10 * SECOND;

/** An expired bundle has been acknowledged too, and nobody else would come for it. */
const UNATTENDED = { persistent: true, expired: true };

type Task = [name: string, run: (job: Job) => Promise<unknown>];

function tasksOf({ watch, inbox, exec, removeDelivered, execTimeout }: Settings, log: Logger): Task[] {
  const watchers = watch.map(({ endpoint, value: path }): Task => {
    const options = {
      paths: [path],
      query: { destination: endpoint },
      named: true,
      settle: USUAL_SETTLE,
      removeDelivered,
    };
    return [
      `watch ${path}`,
      (job) =>
        new Watcher(job, {
          ...options,
          sent: (file, bundle) => log.debug('file sent', { file: file.path, bundle }),
          removed: (file) => log.debug('delivered file deleted', { file: file.path }),
        }).run(),
    ];
  });
  const inboxes = inbox.map(
    ({ endpoint, value: dir }): Task => [
      `inbox ${dir}`,
      async (job) => {
        await mkdir(dir, { recursive: true });
        return new Collector(job, {
          endpoint,
          ...UNATTENDED,
          take: (arrival, payload) => saveByName(dir, arrival, payload, job.warn),
          confirmed: ({ id }, file) => log.debug('file saved', { file, bundle: id }),
        }).run();
      },
    ],
  );
  const handlers = exec.map(
    ({ endpoint, value: command }): Task => [
      `exec for ${endpoint}`,
      (job) =>
        new Collector(job, {
          endpoint,
          ...UNATTENDED,
          take: (arrival, payload) => runHandler(job, { command, endpoint, timeout: execTimeout }, arrival, payload),
          confirmed: ({ id }) => log.debug('bundle handled', { bundle: id }),
        }).run(),
    ],
  );
  return [...watchers, ...inboxes, ...handlers];
}

/** Runs the jobs of the settings in the node's process, as clients of its API. Returns the function that stops them. */
export function startJobs(settings: Settings, log: Logger): () => Promise<unknown> {
  const stopping = new AbortController();
  const { signal } = stopping;
  const running = tasksOf(settings, log).map(async ([name, run]) => {
    const client = new Client(settings.dataDir);
    const warn = (reason: string): void => log.warn('a job has a problem', { job: name, reason });
    const own = AbortSignal.any([signal]);
    own.addEventListener('abort', () => client.close());
    while (!signal.aborted) {
      await run({ client, signal: own, warn }).catch((error) => signal.aborted || warn(messageOf(error)));
      await pause(RESTART, own);
    }
  });
  return () => {
    stopping.abort();
    return Promise.all(running);
  };
}
