import { SEND_STATES } from '../agent/apps/sent.js';
import { configRows } from '../agent/config/rows.js';
import { integer, size, yesOrNo } from '../agent/config/values.js';
import type { RunningNode } from '../agent/node.js';
import { neighborRows } from '../agent/report/neighbors.js';
import { PRIORITIES } from '../bundle/labels.js';
import { limitedWarnings, type Warn } from '../common/allowance.js';
import { ProphetError } from '../common/errors.js';
import { parseChoice, toJson } from '../common/text.js';
import { MIB, parseDuration, SECOND } from '../common/units.js';
import { Deliveries } from './deliveries.js';
import type { Call } from './http.js';
import { metricsText } from './metrics.js';
import { SEND_PARAMETERS, send, sendLines } from './sending.js';

/** A watcher that lets this much pile up is cut off. */
const MAX_UNREAD_EVENTS = 8 * MIB;

/** The handler returns the JSON to answer with, or undefined if it has answered itself. */
type Route = [parameters: readonly string[], handler: (call: Call) => unknown];

const limitOf = (call: Call): number | undefined => call.optional('limit', integer(0));

async function done(work: unknown): Promise<object> {
  await work;
  return {};
}

function streamEvents(node: RunningNode, { response }: Call): void {
  response.writeHead(200, { 'Content-Type': 'application/x-ndjson' }).flushHeaders();
  const unsubscribe = node.subscribe((event) => {
    if (response.writableLength > MAX_UNREAD_EVENTS) response.destroy();
    else response.write(`${toJson(event)}\n`);
  });
  response.once('close', unsubscribe);
}

function applicationRoutes(node: RunningNode, deliveries: Deliveries): Record<string, Route> {
  return {
    'POST /v1/bundles': [[...SEND_PARAMETERS, 'name', 'modified'], (call) => send(node, call)],
    'POST /v1/lines': [[...SEND_PARAMETERS, 'first'], (call) => sendLines(node, call)],
    'GET /v1/wait': [
      ['id', 'timeout'],
      async (call) => ({ state: await node.wait(call.required('id'), call.patience()) }),
    ],
    'GET /v1/sent': [
      ['prefix', 'state'],
      (call) => {
        const states = call.optional('state', (text) => text.split(',').map((name) => parseChoice(name, SEND_STATES)));
        return node.sent(call.optional('prefix', String)).filter(({ state }) => states?.includes(state) ?? true);
      },
    ],
    'DELETE /v1/sent': [['key'], (call) => done(node.forgetSent(call.required('key')))],
    'GET /v1/suggest': [
      ['destination'],
      (call) => ({ suggestion: node.suggest(call.required('destination')) ?? null }),
    ],
    'POST /v1/ping': [
      ['destination', 'timeout', 'size'],
      (call) => {
        const gone = new AbortController();
        call.response.once('close', () => gone.abort());
        const options = { timeout: call.optional('timeout', parseDuration), size: call.optional('size', size) };
        return node.ping(call.required('destination'), { ...options, signal: gone.signal });
      },
    ],
    'POST /v1/receive': [['endpoint', 'timeout', 'lease', 'expired'], (call) => deliveries.receive(call)],
    'POST /v1/confirm': [['id'], (call) => done(deliveries.confirm(call.required('id')))],
    'POST /v1/release': [
      ['id', 'delay'],
      (call) => done(deliveries.release(call.required('id'), call.optional('delay', parseDuration) ?? 0)),
    ],
  };
}

function operatorRoutes(node: RunningNode): Record<string, Route> {
  return {
    'GET /v1/status': [[], () => node.status()],
    'GET /v1/config': [[], () => configRows(node.origins)],
    'POST /v1/reload': [[], () => node.reread()],
    'GET /v1/table': [
      ['after', 'limit'],
      (call) => node.table((call.optional('after', parseDuration) ?? 0) / SECOND).slice(0, limitOf(call)),
    ],
    'GET /v1/history': [['destination'], (call) => node.history(call.required('destination'))],
    'GET /v1/neighbors': [['tableLimit'], (call) => neighborRows(node.parts, call.optional('tableLimit', integer(0)))],
    'GET /v1/bundles': [
      ['limit', 'source', 'destination', 'priority', 'local'],
      (call) =>
        node.bundles({
          limit: limitOf(call),
          source: call.optional('source', String),
          destination: call.optional('destination', String),
          priority: call.optional('priority', (text) => parseChoice(text, PRIORITIES)),
          local: call.optional('local', yesOrNo),
        }),
    ],
    'DELETE /v1/bundles': [['id'], (call) => done(node.drop(call.required('id')))],
    'GET /v1/why': [['subject'], (call) => node.why(call.required('subject'))],
    'GET /v1/encounters': [[], () => node.encounters()],
    'GET /v1/events': [[], (call) => streamEvents(node, call)],
    'GET /v1/events/recent': [[], () => node.parts.context.state.events.recent],
    'GET /v1/routes': [[], () => node.routes()],
    'PUT /v1/routes': [
      ['pattern', 'via', 'p'],
      (call) =>
        node.importRoute({
          pattern: call.required('pattern'),
          via: call.required('via'),
          p: call.optional('p', Number),
        }),
    ],
    'DELETE /v1/routes': [['pattern'], (call) => done(node.removeRoute(call.required('pattern')))],
    'GET /metrics': [[], (call) => call.reply('text/plain; version=0.0.4; charset=utf-8', metricsText(node))],
  };
}

/** The local API. `docs/api.md` and `docs/openapi.json` describe each route, and tests hold them to these. */
export class Api {
  readonly routes: Record<string, Route>;
  private readonly deliveries: Deliveries;
  private warn: Warn | undefined;

  constructor(private readonly node: RunningNode) {
    this.deliveries = new Deliveries(node);
    this.routes = { ...applicationRoutes(node, this.deliveries), ...operatorRoutes(node) };
  }

  async handle(call: Call): Promise<void> {
    const [parameters, handler] = this.routes[call.route] ?? [];
    if (!parameters || !handler) throw new ProphetError('NOT_FOUND', `there is no route ${call.route.slice(0, 80)}`);
    this.checkParameters(call, parameters);
    const result = await handler(call);
    if (result !== undefined) call.json(result);
  }

  close(): void {
    this.deliveries.close();
  }

  /** An unknown one is no error, because released callers may send some. */
  private checkParameters(call: Call, known: readonly string[]): void {
    const unknown = [...new Set(call.url.searchParams.keys())].filter((name) => !known.includes(name));
    if (unknown.length === 0) return;
    const { log, clock } = this.node.parts.context;
    const names = unknown
      .slice(0, 8)
      .map((name) => encodeURIComponent(name).slice(0, 40))
      .join(', ');
    call.response.setHeader(
      'Prophet-Warning',
      `unknown parameter ignored: ${names}; this route takes ${known.join(', ') || 'none'}`,
    );
    this.warn ??= limitedWarnings(log, clock);
    this.warn('an API call has an unknown parameter, which is ignored', { route: call.route, parameter: names });
  }
}
