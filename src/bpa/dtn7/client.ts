import { Agent, type IncomingMessage, request } from 'node:http';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { type NodeId, nodeIdOf } from '../../bundle/eid.js';
import type { OutgoingBundle } from '../../cla/types.js';
import { type Address, formatAddress, parseAddress } from '../../common/address.js';
import { messageOf, ProphetError } from '../../common/errors.js';
import { MIB, SECOND } from '../../common/units.js';

const DEFAULT_WEB_PORT = 3000;
/** The largest body that dtnd 0.21.0 takes. */
export const MAX_PUSH_BYTES = 2 * MIB;
/** dtnd answers nothing while it syncs a large bundle. */
const PATIENCE = 30 * SECOND;
/**
 * dtnd does not percent-decode a query, so only these characters can be put in one. With others, such as `#`, a
 * source could make a request for its own bundle name someone else's.
 */
const NAMEABLE = /^[\w!$%&()*+,\-./:;=?@~]+$/;

export const isNameable = (text: string): boolean => NAMEABLE.test(text);

/** What dtnd remembers of a bundle that it has deleted. */
export interface Tombstone {
  /** Whether it shows that the bundle was queued for an application. That of a bundle for an alias does not. */
  queued: boolean;
}

/** How many bundles dtnd has taken in as new, and queued for applications, in this run. */
export interface Counters {
  incoming: number;
  delivered: number;
}

/** dtnd's HTTP interface. Every method rejects with UNAVAILABLE if dtnd does not answer as it should. */
export class DtndClient {
  readonly address: Address;
  /** The port of dtnd's MTCP listener, if it has one. */
  readonly mtcpPort: number | undefined;
  /** What `nodeId` last resolved to. */
  lastNodeId: NodeId | undefined;
  private readonly calls = new Agent({ keepAlive: true, maxSockets: 8 });
  /** Apart from the calls, because a stream can wait on a slow link for as long as that takes. */
  private readonly streams = new Agent();
  private closed = false;

  constructor(url: string) {
    const [, where, mtcp] = /^dtn7:\/\/([^/?]+)\/?(?:\?mtcp=(\d+))?$/.exec(url) ?? [];
    if (!where) throw new ProphetError('USAGE', `"${url}" is not a daemon address such as dtn7://127.0.0.1:3000`);
    this.address = parseAddress(where, DEFAULT_WEB_PORT);
    this.mtcpPort = mtcp ? parseAddress(`mtcp:${mtcp}`, 0).port : undefined;
  }

  get name(): string {
    return `dtnd at ${formatAddress(this.address)}`;
  }

  async nodeId(): Promise<NodeId> {
    const id = nodeIdOf(await this.text('/status/nodeid'));
    if (!id) throw this.failure('what answers there is not dtnd');
    this.lastNodeId = id;
    return id;
  }

  endpoints(): Promise<string[]> {
    return this.list('/status/eids');
  }

  /** The ids of the bundles that it holds. */
  ids(): Promise<string[]> {
    return this.list('/status/bundles');
  }

  /** The bundles that it held once, by id. It never forgets one, so this grows with all that it has ever carried. */
  async tombstones(): Promise<Map<string, Tombstone>> {
    const tombstones = new Map<string, Tombstone>();
    for (const entry of await this.list('/status/store')) {
      const [, id, constraints] = /^(.+) \{([\w, ]*)\}$/.exec(entry) ?? [];
      if (id && constraints?.includes('Deleted')) tombstones.set(id, { queued: constraints.includes('LocalEndpoint') });
    }
    return tombstones;
  }

  async counters(): Promise<Counters> {
    const text = await this.text('/status/info');
    const incoming = /"incoming":\s*(\d+)/.exec(text)?.[1];
    const delivered = /"delivered":\s*(\d+)/.exec(text)?.[1];
    if (!incoming || !delivered) throw this.failure('its answer to /status/info has no counters');
    return { incoming: Number(incoming), delivered: Number(delivered) };
  }

  async setRegistered(endpoint: string, registered: boolean): Promise<void> {
    if (!isNameable(endpoint)) throw this.failure(`it cannot be given the endpoint ${endpoint}`);
    await this.text(`/${registered ? '' : 'un'}register?${endpoint}`);
  }

  /** Resolves to whether dtnd could decode the bundle, which does not mean that it has stored it. */
  async push(bundle: OutgoingBundle): Promise<boolean> {
    const response = await this.send('/push', this.calls, bundle);
    await this.body(response);
    return response.statusCode === 200;
  }

  /** Undefined if dtnd does not hold the bundle. */
  download(id: string, large: boolean): Promise<IncomingMessage | undefined> {
    return this.about(`/download?${id}`, large ? this.streams : this.calls);
  }

  async delete(id: string): Promise<void> {
    const response = isNameable(id) && (await this.about(`/delete?${id}`, this.calls));
    if (response) await this.body(response);
  }

  failure(problem: string): ProphetError {
    return new ProphetError('UNAVAILABLE', `${this.name}: ${problem}`);
  }

  close(): void {
    this.closed = true;
    this.calls.destroy();
    this.streams.destroy();
  }

  /** With its disk store, dtnd drops the connection when asked about a bundle that it lacks. */
  private async about(path: string, agent: Agent): Promise<IncomingMessage | undefined> {
    for (let attempt = 0; attempt < 2; attempt++) {
      const response = await this.send(path, agent).catch((error) => {
        if (!/socket hang up|ECONNRESET/.test(messageOf(error))) throw error;
      });
      if (response?.statusCode === 200) return response;
      response?.resume();
      if (response?.statusCode === 404) return undefined;
      if (response) throw this.refusal(path, response);
      await this.nodeId();
    }
    return undefined;
  }

  private refusal(path: string, { statusCode }: IncomingMessage): ProphetError {
    const hint = statusCode === 403 ? '; it must run on this machine, or with -U' : '';
    return this.failure(`it answered ${statusCode} to ${path.split('?')[0]}${hint}`);
  }

  private async list(path: string): Promise<string[]> {
    const text = await this.text(path);
    try {
      return (JSON.parse(text) as unknown[]).map(String);
    } catch {
      throw this.failure(`its answer to ${path} is not a list`);
    }
  }

  private async text(path: string): Promise<string> {
    const response = await this.send(path, this.calls);
    const body = await this.body(response);
    if (response.statusCode !== 200) throw this.refusal(path, response);
    return body.toString();
  }

  private body(response: IncomingMessage): Promise<Buffer> {
    return buffer(response).catch((error) => Promise.reject(this.failure(messageOf(error))));
  }

  private send(path: string, agent: Agent, body?: OutgoingBundle): Promise<IncomingMessage> {
    if (this.closed) return Promise.reject(this.failure('the connection is closed'));
    return new Promise((resolve, reject) => {
      const options = { ...this.address, path, agent, timeout: PATIENCE };
      const call = request(body ? { ...options, method: 'POST', headers: { 'content-length': body.length } } : options);
      const fail = (error: unknown) => reject(this.failure(messageOf(error)));
      call.on('error', fail).on('timeout', () => call.destroy(new Error('it does not answer')));
      call.on('response', (response) => {
        if (agent === this.streams) call.setTimeout(0);
        // Whoever reads the response meets its error there.
        resolve(response.on('error', () => {}));
      });
      if (!body || body.data instanceof Uint8Array) call.end(body?.data);
      else pipeline(Readable.from(body.data), call).catch(fail);
    });
  }
}

/** The node id of the dtnd at `url`. Rejects with UNAVAILABLE if it cannot be reached. */
export async function dtn7NodeId(url: string): Promise<NodeId> {
  const client = new DtndClient(url);
  return client.nodeId().finally(() => client.close());
}
