import { randomUUID } from 'node:crypto';
import type { Eid } from '../../bundle/eid.js';
import type { DtndClient } from './client.js';
import { dtndEid } from './names.js';

/** dtnd forgets registrations when it ends, so an endpoint with a random name tells one run of it from the next. */
const RUN_MARKER = 'dtn://prophet-dtn.invalid/';

export interface Survey {
  run: string;
  isRegistered(endpoint: Eid): boolean;
}

/** Tells which run of dtnd is answering, and which endpoints it has. */
export class Runs {
  /** The latest survey. */
  last: Survey | undefined;
  private queue: Promise<unknown> = Promise.resolve();

  constructor(private readonly client: DtndClient) {}

  /** One at a time, or a run could get two markers. */
  survey(): Promise<Survey> {
    const survey = this.queue.then(() => this.ask());
    this.queue = survey.catch(() => {});
    return survey;
  }

  private async ask(): Promise<Survey> {
    const endpoints = await this.client.endpoints();
    const found = endpoints.find((endpoint) => endpoint.startsWith(RUN_MARKER));
    const run = found ?? RUN_MARKER + randomUUID();
    if (!found) await this.client.setRegistered(run, true);
    this.last = { run, isRegistered: (endpoint) => endpoints.includes(dtndEid(endpoint)) };
    return this.last;
  }
}
