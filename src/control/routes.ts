import { integer, yesOrNo } from '../agent/config/values.js';
import type { RunningNode } from '../agent/node.js';
import { bundleRows } from '../agent/report/bundles.js';
import { neighborRows } from '../agent/report/neighbors.js';
import { ProphetError } from '../common/errors.js';
import { parseChoice, toJson } from '../common/text.js';
import { MIB, parseDuration, SECOND } from '../common/units.js';
import { Deliveries } from './deliveries.js';
import type { Call } from './http.js';
import { metricsText } from './metrics.js';

/** A watcher that lets this much pile up is cut off. */
const MAX_UNREAD_EVENTS = 8 * MIB;
const REPORTS = ['reception', 'forwarding', 'delivery', 'deletion'] as const;

/** Returns the JSON to answer with, or undefined if it has answered itself. */
type Handler = (call: Call) => unknown;

const limitOf = (call: Call): number | undefined => call.optional('limit', integer(0));

async function send(node: RunningNode, call: Call): Promise<void> {
  const { request } = call;
  const length = request.headers['content-length'];
  // The request must outlive a refusal, to carry the answer.
  const id = await node.send(call.required('destination'), request.iterator({ destroyOnReturn: false }), {
    length: length === undefined ? undefined : Number(length),
    lifetime: call.optional('lifetime', parseDuration),
    source: call.optional('source', String),
    noFragment: call.optional('noFragment', yesOrNo),
    reports: call.optional('reports', (text) => text.split(',').map((name) => parseChoice(name, REPORTS))),
    reportTo: call.optional('reportTo', String),
  });
  call.json({ id }, 201);
}

function streamEvents(node: RunningNode, { response }: Call): void {
  response.writeHead(200, { 'Content-Type': 'application/x-ndjson' }).flushHeaders();
  const unsubscribe = node.subscribe((event) => {
    if (response.writableLength > MAX_UNREAD_EVENTS) response.destroy();
    else response.write(`${toJson(event)}\n`);
  });
  response.once('close', unsubscribe);
}

/** The local API. `docs/api.md` describes each route, and a test holds the two together. */
export class Api {
  readonly routes: Record<string, Handler>;
  private readonly deliveries: Deliveries;

  constructor(node: RunningNode) {
    const deliveries = new Deliveries(node);
    const done = async (work: unknown): Promise<object> => {
      await work;
      return {};
    };
    this.deliveries = deliveries;
    this.routes = {
      'GET /v1/status': () => node.status(),
      'GET /v1/table': (call) =>
        node.table((call.optional('after', parseDuration) ?? 0) / SECOND).slice(0, limitOf(call)),
      'GET /v1/history': (call) => node.history(call.required('destination')),
      'GET /v1/neighbors': (call) => neighborRows(node.parts, call.optional('tableLimit', integer(0))),
      'GET /v1/bundles': (call) => bundleRows(node.parts.context.state, limitOf(call)),
      'POST /v1/bundles': (call) => send(node, call),
      'DELETE /v1/bundles': (call) => done(node.drop(call.required('id'))),
      'POST /v1/receive': (call) => deliveries.receive(call),
      'POST /v1/confirm': (call) => done(deliveries.confirm(call.required('id'))),
      'GET /v1/why': (call) => node.why(call.required('subject')),
      'GET /v1/encounters': () => node.encounters(),
      'GET /v1/events': (call) => streamEvents(node, call),
      'GET /v1/events/recent': () => node.parts.context.state.events.recent,
      'GET /v1/routes': () => node.routes(),
      'PUT /v1/routes': (call) =>
        node.importRoute({
          pattern: call.required('pattern'),
          via: call.required('via'),
          p: call.optional('p', Number),
        }),
      'DELETE /v1/routes': (call) => done(node.removeRoute(call.required('pattern'))),
      'GET /metrics': (call) => call.reply('text/plain; version=0.0.4; charset=utf-8', metricsText(node)),
    };
  }

  async handle(call: Call): Promise<void> {
    const handler = this.routes[call.route];
    if (!handler) throw new ProphetError('NOT_FOUND', `there is no route ${call.route.slice(0, 80)}`);
    const result = await handler(call);
    if (result !== undefined) call.json(result);
  }

  close(): void {
    this.deliveries.close();
  }
}
