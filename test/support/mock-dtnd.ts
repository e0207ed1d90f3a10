import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { WebSocketServer } from 'ws';
import { splitBundle } from '../../src/bundle/decode.js';
import { ipnNumbers, nodeOf } from '../../src/bundle/eid.js';
import { DTN_EPOCH } from '../../src/bundle/info.js';
import { HERE, INBOX } from './embedded.js';

interface Entry {
  /** Undefined once it is deleted. */
  bytes: Buffer | undefined;
  listed: boolean;
  queued: boolean;
  expiry: number;
}

const printed = (eid: string) => (eid.startsWith('ipn:') ? `ipn:${ipnNumbers(eid)?.join('.')}` : eid);

/** The rules of dtnd 0.21.0 that bear on delivery, on loopback. Its janitor runs only when a test calls `sweep`. */
export class MockDtnd {
  url = '';
  /** The path of each request so far. */
  readonly requests: string[] = [];
  /** Takes each bundle as it is queued, like an application on the WebSocket. */
  subscriber: ((bytes: Buffer) => void) | undefined;
  private up = false;
  private readonly entries = new Map<string, Entry>();
  private queues = new Map<string, [id: string, bytes: Buffer][]>();
  private counters = { incoming: 0, delivered: 0 };

  constructor(
    private readonly store: 'mem' | 'sled',
    private readonly endpoints: string[],
    private readonly wall: () => number,
  ) {}

  async listen() {
    const sockets = new WebSocketServer({ noServer: true });
    const server = createServer(async (request, response) => {
      const body = await buffer(request).catch(() => undefined);
      if (!this.up || !body) return void request.socket.destroy();
      const [path, query] = request.url.split('?');
      this.requests.push(path);
      const answer = this.answer(path, query, body);
      response.statusCode = answer === undefined ? 404 : 200;
      response.end(typeof answer === 'string' || Buffer.isBuffer(answer) ? answer : JSON.stringify(answer));
    });
    server.on('upgrade', (request, socket, head) => {
      sockets.handleUpgrade(request, socket, head, (ws) => {
        ws.on('message', (data: Buffer, binary) => {
          if (binary) this.accept(data, 'insert');
          ws.send(binary ? '200 sent' : '200 tx mode: bundle');
        });
      });
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => {
      for (const ws of sockets.clients) ws.terminate();
      server.close().closeAllConnections();
    });
    this.url = `dtn7://127.0.0.1:${(server.address() as AddressInfo).port}`;
    await this.start();
    return this;
  }

  async start() {
    this.queues = new Map(this.endpoints.map((endpoint) => [endpoint, []]));
    this.counters = { incoming: 0, delivered: 0 };
    this.up = true;
  }

  async kill() {
    this.up = false;
    if (this.store === 'mem') this.entries.clear();
  }

  async sweep() {
    for (const [id, { expiry }] of this.entries) if (expiry < this.wall() - DTN_EPOCH) this.delete(id);
  }

  async get(target: string) {
    const [path, query] = target.split('?');
    this.answer(path, query, Buffer.alloc(0));
  }

  async push(bytes: Uint8Array) {
    this.accept(Buffer.from(bytes), 'push');
  }

  /** The whole bundle that is waiting at an endpoint, if any. */
  async take(endpoint = INBOX) {
    const [id, bytes] = this.queues.get(endpoint)?.shift() ?? [];
    if (id && !endpoint.includes('/~')) this.delete(id);
    return bytes;
  }

  async bundles() {
    return this.listed();
  }

  count(path: string) {
    return this.requests.filter((each) => each === path).length;
  }

  private listed() {
    return [...this.entries].flatMap(([id, { listed }]) => (listed ? id : []));
  }

  private answer(path: string, query: string, body: Buffer): unknown {
    const constraints = ({ listed, queued }: Entry) => [queued ? 'LocalEndpoint' : [], listed ? [] : 'Deleted'].flat();
    const routes: Record<string, () => unknown> = {
      '/status/nodeid': () => HERE,
      '/status/eids': () => [...this.queues.keys()],
      '/status/info': () => this.counters,
      '/status/bundles': () => this.listed(),
      '/status/store': () => [...this.entries].map(([id, entry]) => `${id} {${constraints(entry).join(', ')}}`),
      '/register': () => this.queues.set(query, this.queues.get(query) ?? []).size,
      '/unregister': () => this.queues.delete(query),
      '/download': () => this.entries.get(query)?.bytes,
      '/delete': () => this.delete(query),
      '/push': () => this.accept(body, 'push') ?? 'received',
    };
    return routes[path]?.();
  }

  private delete(id: string) {
    const entry = this.entries.get(id);
    return entry && Object.assign(entry, { bytes: undefined, listed: false });
  }

  private accept(bytes: Buffer, way: 'push' | 'insert'): undefined {
    const { primary, extensions } = splitBundle(bytes).head;
    const { source, destination, creationTime, sequence, lifetime } = primary;
    const id = `${printed(source)}-${creationTime}-${sequence}`;
    const known = this.entries.get(id);
    if (known?.bytes ? way === 'push' : known && this.store === 'sled') return;
    const entry = { bytes, listed: true, queued: false, expiry: lifetime ? creationTime + lifetime : Infinity };
    this.entries.set(id, entry);
    if (way === 'push') this.counters.incoming++;
    const unknown = extensions.some(({ type, flags }) => type > 10 && flags & 4);
    const refused = way === 'push' ? unknown : !this.queues.has(printed(source));
    if (refused || primary.flags & 2) return void this.delete(id);
    if (!this.queues.has(destination)) return;
    this.counters.delivered++;
    entry.queued = nodeOf(destination) === HERE;
    if (!this.subscriber) return void this.queues.get(destination).push([id, bytes]);
    this.subscriber(bytes);
    this.delete(id);
    // It goes on to forward a bundle for another node id, which lists it again.
    entry.listed = !entry.queued;
  }
}
