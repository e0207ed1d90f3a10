import { Agent, type IncomingMessage, request } from 'node:http';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { codeOf, type ErrorCode, messageOf, ProphetError } from '../common/errors.js';
import type { SocketPath } from './socket-path.js';
import { findSocket } from './socket-pointer.js';

export type Query = Record<string, string | number | boolean | undefined>;

export interface Upload {
  body: Readable;
  length: number | undefined;
}

export class NoNodeError extends ProphetError {
  constructor(dataDir: string) {
    super('UNAVAILABLE', `no node is running on ${dataDir}: start one with "prophet run"`);
  }
}

/** Talks to the node of a data directory, over one connection. */
export class Client {
  private readonly agent = new Agent({ keepAlive: true, maxSockets: 1 });
  private closed = false;
  private socket: Promise<SocketPath> | undefined;

  constructor(readonly dataDir: string) {}

  async json<T>(route: string, query: Query = {}, upload?: Upload): Promise<T> {
    const response = await this.open(route, query, upload);
    return this.read(response, upload);
  }

  /** `route` is a method and a path. Resolves to a response that is a success. */
  async open(route: string, query: Query = {}, upload?: Upload): Promise<IncomingMessage> {
    const response = await this.send(route, query, upload).catch((error) => {
      const explained = this.explain(error);
      // The next run of the node may listen somewhere else.
      if (explained instanceof NoNodeError) this.forgetSocket();
      throw explained;
    });
    if ((response.statusCode ?? 0) < 400) return response;
    const { error } = await this.read<{ error: { code: ErrorCode; message: string } }>(response, upload);
    throw new ProphetError(error.code, error.message);
  }

  /** Turns the failure of a connection into words. */
  explain(error: unknown): unknown {
    const code = codeOf(error);
    if (code === 'ENOENT' || code === 'ECONNREFUSED' || code === 'ENOTDIR') return new NoNodeError(this.dataDir);
    if (code === 'EACCES')
      return new ProphetError('UNAVAILABLE', `the node on ${this.dataDir} belongs to another user`);
    const lost = code === 'ECONNRESET' || code === 'EPIPE';
    return lost
      ? new ProphetError('UNAVAILABLE', `the node closed the connection (${messageOf(error)}): see its log`)
      : error;
  }

  /** Calls under way fail, and so does any later one. */
  close(): void {
    this.closed = true;
    this.agent.destroy();
    this.forgetSocket();
  }

  /** A refusal, or the answer to a repeat, may come before the upload is over. */
  private async read<T>(response: IncomingMessage, upload: Upload | undefined): Promise<T> {
    const { socket } = response;
    const cutShort = upload && !upload.body.readableEnded;
    if (cutShort) upload.body.unpipe().destroy();
    const answer = await text(response).catch((error) => Promise.reject(this.explain(error)));
    // The rest will never come, so the connection can carry nothing else.
    if (cutShort) socket.destroy();
    return JSON.parse(answer) as T;
  }

  private forgetSocket(): void {
    this.socket?.then(({ release }) => release()).catch(() => {});
    this.socket = undefined;
  }

  private async send(route: string, query: Query, upload: Upload | undefined): Promise<IncomingMessage> {
    this.socket ??= findSocket(this.dataDir);
    const { path: socketPath } = await this.socket;
    if (this.closed) {
      this.forgetSocket();
      throw new ProphetError('UNAVAILABLE', 'the client is closed');
    }
    const [method, path] = route.split(' ');
    const given = Object.entries(query).filter(([, value]) => value !== undefined);
    const search = new URLSearchParams(given.map(([name, value]): [string, string] => [name, String(value)]));
    const headers = upload?.length === undefined ? {} : { 'Content-Length': upload.length };
    return new Promise((resolve, reject) => {
      const outgoing = request({ socketPath, agent: this.agent, method, path: `${path}?${search}`, headers }, resolve);
      outgoing.on('error', reject);
      if (!upload) return void outgoing.end();
      outgoing.flushHeaders();
      upload.body
        .on('error', (error) =>
          outgoing.destroy(new Error(`cannot read the payload: ${error.message}`, { cause: error })),
        )
        .pipe(outgoing);
    });
  }
}
