import { buffer } from 'node:stream/consumers';
import type { Delivery } from '../../bpa/types.js';
import { type Eid, isNullEid, type NodeId, nodeOf } from '../../bundle/eid.js';
import { Allowance } from '../../common/allowance.js';
import { sleep } from '../../common/clock.js';
import { messageOf } from '../../common/errors.js';
import { DAY, MIB, SECOND } from '../../common/units.js';
import type { Records, Store } from '../../store/types.js';
import type { NodeContext } from '../contact/context.js';
import type { Post } from './post.js';

const RESPONSES = { burst: 60, period: SECOND / 5 };
export const MAX_ECHO_BYTES = MIB;
/** The share of the store that responses may take, since they are not evicted until they have been forwarded. */
const MAX_SHARE = 1 / 10;
/** How long an endpoint is left to an application after its last use. */
const CLAIM_LASTS = 90 * DAY;

/** Service 128 is the draft's. `echo` is this package's own choice. */
export const echoEndpointOf = (node: NodeId): Eid =>
  node.startsWith('ipn:') ? node.replace(/0$/, '128') : `${node}echo`;

/** The responder of draft-taylor-dtn-echo-service. It gives way to an application that uses its endpoint. */
export class Echo {
  /** When an application last used each endpoint, or null if none has. */
  private readonly claims = new Map<Eid, number | null>();
  private readonly records: Records<number | null>;
  private readonly serving = new Map<Eid, AbortController>();
  private readonly work: Promise<void>[] = [];
  private readonly allowance: Allowance;

  constructor(
    private readonly context: NodeContext,
    private readonly post: Post,
    store: Store,
  ) {
    this.records = store.records('echo');
    this.allowance = new Allowance(context.clock, RESPONSES.burst, RESPONSES.period);
  }

  /** The endpoints at which it answers. */
  get endpoints(): Eid[] {
    return [...this.serving.keys()];
  }

  async start(): Promise<void> {
    const { settings, state, clock, agent } = this.context;
    const saved = new Map(await this.records.load());
    for (const endpoint of agent.applications ? state.router.view.nodeIds.map(echoEndpointOf) : []) {
      const claimed = saved.has(endpoint) ? (saved.get(endpoint) ?? null) : this.wasUsed(endpoint) ? clock.now() : null;
      this.claims.set(endpoint, claimed);
      if (!saved.has(endpoint)) this.records.put(endpoint, claimed);
      if (!settings.echo || (claimed !== null && clock.now() - claimed < CLAIM_LASTS)) continue;
      const serving = new AbortController();
      this.serving.set(endpoint, serving);
      this.work.push(this.serve(endpoint, serving.signal));
    }
  }

  /** An application receives at this endpoint, or sends from it. */
  claim(endpoint: Eid | undefined): void {
    const { clock, log } = this.context;
    const last = endpoint === undefined ? undefined : this.claims.get(endpoint);
    if (endpoint === undefined || last === undefined || (last !== null && clock.now() - last < DAY)) return;
    this.claims.set(endpoint, clock.now());
    this.records.put(endpoint, clock.now());
    this.serving.get(endpoint)?.abort();
    if (this.serving.delete(endpoint))
      log.info('an application uses the echo endpoint, so pings go unanswered', { endpoint });
  }

  async stop(): Promise<void> {
    for (const serving of this.serving.values()) serving.abort();
    await Promise.all(this.work);
  }

  /** For a directory from before there was a responder. */
  private wasUsed(endpoint: Eid): boolean {
    const { router, fates } = this.context.state;
    for (const { info } of router.view.bundles.all()) if (info.destination === endpoint) return true;
    return [...fates.byKey.values()].some(({ destination }) => destination === endpoint);
  }

  private async serve(endpoint: Eid, signal: AbortSignal): Promise<void> {
    const { agent, log, clock } = this.context;
    while (!signal.aborted) {
      try {
        const request = await (agent.receiveExpired?.(endpoint, signal) ??
          this.post.applications.receive(endpoint, signal));
        if (!request || signal.aborted) return request?.release();
        await this.answer(endpoint, request).finally(() => request.release());
      } catch (error) {
        log.debug('an echo request could not be handled', { reason: messageOf(error) });
        await sleep(clock, SECOND);
      }
    }
  }

  /** The key keeps a crash from bringing a second response. */
  private async answer(endpoint: Eid, request: Delivery): Promise<void> {
    const { bundle } = request;
    const key = `echo/${bundle.key.slice(-190)}`;
    // A request that was kept after a failure would hold up all later ones.
    const reason = this.objection(request) ?? (await this.respond(endpoint, request, key).catch(messageOf));
    if (reason) this.context.log.debug('an echo request is not answered', { bundle: bundle.key, reason });
    await request.confirm();
    this.context.state.sent.forget(key);
  }

  private async respond(endpoint: Eid, request: Delivery, key: string): Promise<undefined> {
    const { bundle, reports = [], reportTo } = request;
    const lifetime = Math.max(1, Math.min(bundle.lifetime, this.context.settings.lifetime));
    const options = { key, lifetime, source: endpoint, noFragment: !bundle.mayFragment };
    const payload = await buffer(request.payload());
    await this.post.send(bundle.source, payload, reports.length > 0 ? { ...options, reports, reportTo } : options);
  }

  private objection({ bundle, administrative, encrypted, expired }: Delivery): string | undefined {
    const { source, payloadLength } = bundle;
    if (isNullEid(source) || administrative || encrypted || expired)
      return 'it is anonymous, administrative, encrypted or expired';
    // Two responders would answer each other for ever.
    if (source === echoEndpointOf(nodeOf(source))) return 'it comes from an echo endpoint';
    if (payloadLength > MAX_ECHO_BYTES) return 'it is too large';
    if (!this.allowance.take()) return 'there are too many';
    const { bundles, quota } = this.context.state.router.view;
    const held = { bytes: payloadLength, count: 0 };
    for (const { custody, info } of bundles.all()) {
      if (!custody || !this.claims.has(info.source)) continue;
      held.bytes += info.size;
      held.count++;
    }
    return held.bytes > MAX_SHARE * quota.bytes || held.count > MAX_SHARE * quota.count
      ? 'there is no room'
      : undefined;
  }
}
