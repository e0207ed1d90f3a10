import { stat } from 'node:fs/promises';
import type { SentRow } from '../agent/apps/sent.js';
import { codeOf, messageOf } from '../common/errors.js';
import { MINUTE, SECOND } from '../common/units.js';
import { type Found, findFiles, isFolder, newHash, removeIfUnchanged, type Sending, sendFile } from './files.js';
import { backOff, isOutage, type Job, patiently, pause } from './job.js';

/** How long a file must stay as it is before it is sent. */
export const USUAL_SETTLE = 2 * SECOND;
/** A large tree is searched less often, so that searching takes at most this share of the time. */
const SEARCH_SHARE = 1 / 20;
/** In one round. A full store fails every file for the same reason. */
const MAX_COMPLAINTS = 3;

export interface WatchOptions extends Sending {
  paths: readonly string[];
  settle: number;
  removeDelivered: boolean;
  sent(file: Found, id: string): void;
  removed(file: Found): void;
}

/** A file that is yet to be sent. */
interface Candidate {
  key: string;
  dueAt: number;
  failures: number;
}

const hashOf = (text: string): string => newHash().update(text).digest('base64url').slice(0, 16);
const fileOf = (key: string): string => key.slice(0, key.lastIndexOf('/'));

/**
 * Sends each new or changed file under some paths. It keeps nothing on disk: each version of a file is sent under a key,
 * which the node records with the bundle.
 */
export class Watcher {
  private readonly prefix: string;
  /** The key of the last version that was sent, by the part of the key that stands for the file. */
  private readonly sent = new Map<string, string>();
  private candidates = new Map<string, Candidate>();
  /** Each is told once for as long as it lasts. */
  private complaints = new Set<string>();
  private earlierComplaints = new Set<string>();

  constructor(
    private readonly job: Job,
    private readonly options: WatchOptions,
  ) {
    this.prefix = `file/${hashOf(String(options.query.destination))}/`;
  }

  /** Runs until the job is aborted. */
  async run(): Promise<void> {
    const { job, options } = this;
    const rows = await patiently(job, () => job.client.json<SentRow[]>('GET /v1/sent', { prefix: this.prefix }));
    for (const { key } of rows) await this.noteSent(key);
    while (!job.signal.aborted) {
      [this.earlierComplaints, this.complaints] = [this.complaints, new Set()];
      const begun = performance.now();
      const files = await this.search();
      const took = performance.now() - begun;
      await patiently(job, async () => {
        await this.followUp(files);
        await this.sendSettled(files, begun);
      });
      await pause(Math.max(Math.min(SECOND, options.settle / 2), took / SEARCH_SHARE), job.signal);
    }
  }

  /** By the key of each file as it is now. A folder that is missing, as when a card is out, has no files. */
  private async search(): Promise<Map<string, Found>> {
    const { paths, removeDelivered, named } = this.options;
    const search = {
      exclude: await stat(this.job.client.dataDir, { bigint: true }),
      skipped: (path: string, reason: string) => this.complain(`${path} is left out: ${reason}`),
    };
    const files = new Map<string, Found>();
    for (const path of paths) {
      const all = await findFiles(path, paths.length > 1, search).catch((error) => this.complain(messageOf(error)));
      // A folder that deleting has emptied is no news.
      for (const file of all?.filter((one) => !isFolder(one) || (named && !removeDelivered)) ?? []) {
        files.set(`${this.prefix}${hashOf(file.path)}/${file.version}`, file);
      }
    }
    return files;
  }

  private async sendSettled(files: Map<string, Found>, now: number): Promise<void> {
    const { job, options } = this;
    const before = this.candidates;
    this.candidates = new Map();
    for (const key of files.keys()) {
      if (this.sent.get(fileOf(key)) === key) continue;
      this.candidates.set(key, before.get(key) ?? { key, dueAt: performance.now() + options.settle, failures: 0 });
    }
    const due = [...this.candidates.values()].filter(({ dueAt }) => dueAt <= now);
    let failed = 0;
    const fileFor = ({ key }: Candidate): Found => files.get(key) as Found;
    for (const candidate of due.sort((a, b) => fileFor(a).modified - fileFor(b).modified)) {
      const [file, { key }] = [fileFor(candidate), candidate];
      try {
        options.sent(file, await sendFile(job.client, file, { ...options, query: { ...options.query, key } }));
        await this.noteSent(key);
      } catch (error) {
        if (isOutage(job.client, error) || job.signal.aborted) throw error;
        // The name is the only parameter that differs from file to file.
        if (codeOf(error) === 'USAGE' && !messageOf(error).startsWith('a name')) throw error;
        candidate.dueAt = performance.now() + backOff(++candidate.failures, SECOND, MINUTE);
        if (candidate.failures === 1 && ++failed <= MAX_COMPLAINTS)
          job.warn(`${file.path} will be tried again: ${messageOf(error)}`);
      }
    }
  }

  /** Sends again what can no longer arrive, and deletes what has. */
  private async followUp(files: Map<string, Found>): Promise<void> {
    const { job, options, prefix } = this;
    // With no deleting, ACKs may not be expected at all, so a bundle that has left this node is not sent again.
    const state = options.removeDelivered ? 'lost,expired,delivered' : 'lost';
    for (const row of await job.client.json<SentRow[]>('GET /v1/sent', { prefix, state })) {
      const file = files.get(row.key);
      if (!file || job.signal.aborted) continue;
      const removed =
        row.state === 'delivered' &&
        (await removeIfUnchanged(file, row.digest).catch((error) =>
          this.complain(`cannot delete ${file.path}: ${messageOf(error)}`),
        ));
      if (removed === undefined) continue;
      if (removed) {
        files.delete(row.key);
        options.removed(file);
      }
      await job.client.json('DELETE /v1/sent', { key: row.key });
      this.sent.delete(fileOf(row.key));
    }
  }

  private async noteSent(key: string): Promise<void> {
    const { job } = this;
    const older = this.sent.get(fileOf(key));
    this.sent.set(fileOf(key), key);
    if (older && older !== key) await patiently(job, () => job.client.json('DELETE /v1/sent', { key: older }));
  }

  private complain(text: string): undefined {
    if (!this.complaints.has(text) && !this.earlierComplaints.has(text)) this.job.warn(text);
    this.complaints.add(text);
  }
}
