import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, messageOf } from '../common/errors.js';
import { SECOND } from '../common/units.js';
import type { Client } from '../control/client.js';

const RETRY = SECOND / 4;

/** What a piece of long work has around it, in a command or in the node's own process. */
export interface Job {
  client: Client;
  /** On abort the client is closed too. */
  signal: AbortSignal;
  warn(text: string): void;
}

/** Resolves early on abort. */
export const pause = (ms: number, signal: AbortSignal): Promise<void> =>
  sleep(ms, undefined, { signal }).catch(() => {});

/** Whether the node is gone, or going. */
export function isOutage(client: Client, error: unknown): boolean {
  const explained = client.explain(error);
  return codeOf(explained) === 'UNAVAILABLE' && !/routes for|another user/.test(messageOf(explained));
}

/** Runs `work`, which must be safe to repeat, until the node is there for it. */
export async function patiently<T>(job: Job, work: () => Promise<T>, isPassing = isOutage): Promise<T> {
  for (let told = false; ; told = true) {
    try {
      return await work();
    } catch (error) {
      if (job.signal.aborted || !isPassing(job.client, error)) throw error;
      if (!told) job.warn(`${messageOf(job.client.explain(error))}; waiting`);
      await pause(RETRY, job.signal);
    }
  }
}

/** The wait after so many failures in a row. */
export const backOff = (failures: number, first: number, longest: number): number =>
  Math.min(longest, first * 2 ** (failures - 1));
