import type { IncomingMessage, ServerResponse } from 'node:http';
import { systemClock } from '../common/clock.js';
import { type ErrorCode, messageOf, ProphetError } from '../common/errors.js';
import { toJson } from '../common/text.js';
import { parseDuration } from '../common/units.js';

const STATUS: Record<ErrorCode, number> = {
  USAGE: 400,
  MALFORMED: 400,
  UNTRUSTED: 403,
  NOT_FOUND: 404,
  TIMEOUT: 408,
  LIMIT: 413,
  UNAVAILABLE: 503,
  STORE: 507,
};

/** One request and its response. */
export class Call {
  readonly url: URL;

  constructor(
    readonly request: IncomingMessage,
    readonly response: ServerResponse,
  ) {
    const base = 'http://node';
    this.url = new URL(URL.canParse(request.url ?? '', base) ? (request.url ?? '') : '/unreadable', base);
    response.setHeader('X-Content-Type-Options', 'nosniff').setHeader('Cache-Control', 'no-store');
  }

  /** The method and the path, as in `GET /v1/status`. */
  get route(): string {
    return `${this.request.method} ${this.url.pathname}`;
  }

  optional<T>(name: string, parse: (text: string) => T): T | undefined {
    const text = this.url.searchParams.get(name);
    try {
      return text === null ? undefined : parse(text);
    } catch (error) {
      throw new ProphetError('USAGE', `${name}: ${messageOf(error)}`);
    }
  }

  /** Aborts when the client goes, or after the time in the parameter `timeout`. */
  patience(): AbortSignal {
    const timeout = this.optional('timeout', parseDuration);
    const over = new AbortController();
    const timer = timeout === undefined ? undefined : systemClock.after(timeout, () => over.abort());
    this.response.once('close', () => {
      timer?.cancel();
      over.abort();
    });
    return over.signal;
  }

  required(name: string): string {
    const text = this.url.searchParams.get(name);
    if (text === null) throw new ProphetError('USAGE', `the parameter "${name}" is missing`);
    return text;
  }

  reply(type: string, body: string | Uint8Array, status = 200): void {
    this.response.writeHead(status, { 'Content-Type': type, 'Content-Length': Buffer.byteLength(body) }).end(body);
  }

  json(value: unknown, status = 200): void {
    this.reply('application/json', `${toJson(value)}\n`, status);
  }

  /** Runs a handler, and turns what it throws into an error response. */
  async run(handler: () => unknown): Promise<void> {
    try {
      await handler();
    } catch (error) {
      if (this.response.headersSent) return void this.response.destroy();
      const code = error instanceof ProphetError ? error.code : undefined;
      this.json({ error: { code: code ?? 'INTERNAL', message: messageOf(error) } }, code ? STATUS[code] : 500);
      // The sender reads the answer while the rest of its payload is thrown away.
      this.request.resume();
    }
  }
}
