import { buffer } from 'node:stream/consumers';
import type { Delivery } from '../../bpa/types.js';
import { type Eid, type NodeId, nodeOf, parseEid } from '../../bundle/eid.js';
import { ProphetError } from '../../common/errors.js';
import { formatDuration, formatSize, MINUTE, parseDuration, SECOND } from '../../common/units.js';
import type { NodeContext } from '../contact/context.js';
import { echoEndpointOf, MAX_ECHO_BYTES } from './echo.js';
import type { Post } from './post.js';

const MARK = 'prophet ping ';
const USUAL_SIZE = 32;
/** The last of the service numbers for private use (RFC 9758). */
const FIRST_SERVICE = 0xffff0000;
const OWN_ENDPOINT = /^(dtn:\/\/[^/]+\/ping-|ipn:[\d.]+\.)4294\d{6}$/;

export interface PingOptions {
  /** A duration such as `'6h'`, or milliseconds. It is also the lifetime of the request. The default is a minute. */
  timeout?: string | number | undefined;
  /** Bytes of payload. The default and the least is 32. */
  size?: number | undefined;
  signal?: AbortSignal | undefined;
}

export interface Pong {
  /** The endpoint that answered. */
  from: Eid;
  size: number;
  roundTripSeconds: number;
  /** The hops that the response made. */
  hops: number;
}

/** The client of the echo service. Each ping has an endpoint of its own, as the draft requires. */
export class Pinger {
  private readonly listening = new Set<Eid>();

  constructor(
    private readonly context: NodeContext,
    private readonly post: Post,
  ) {}

  /** `to` is a node, or an endpoint at which it answers. Rejects with TIMEOUT if no response comes. */
  async ping(to: Eid, { timeout = MINUTE, size = USUAL_SIZE, signal }: PingOptions): Promise<Pong> {
    const { clock, machine } = this.context;
    const eid = parseEid(to);
    const destination = eid === nodeOf(eid) ? echoEndpointOf(eid) : eid;
    const lifetime = typeof timeout === 'string' ? parseDuration(timeout) : timeout;
    if (!(size <= MAX_ECHO_BYTES))
      throw new ProphetError('USAGE', `a ping may have ${formatSize(MAX_ECHO_BYTES)} at most`);
    const source = this.freeEndpoint(destination);
    const payload = Buffer.alloc(Math.max(size, USUAL_SIZE), `${MARK}${machine.random()} `);
    const over = new AbortController();
    const abort = (): void => over.abort();
    const [timer, sentAt] = [clock.after(lifetime, abort), clock.now()];
    signal?.addEventListener('abort', abort);
    this.listening.add(source);
    try {
      await this.post.send(destination, payload, { source, lifetime, noFragment: true });
      const response = await this.response(source, payload, over.signal);
      if (!response)
        throw new ProphetError('TIMEOUT', `no answer came from ${destination} in ${formatDuration(lifetime)}`);
      const { source: from, hops, receivedAt } = response.bundle;
      return {
        from,
        size: payload.length,
        roundTripSeconds: Math.round(1000 * (receivedAt - sentAt)) / 1000 / SECOND,
        hops,
      };
    } finally {
      timer.cancel();
      signal?.removeEventListener('abort', abort);
      this.listening.delete(source);
    }
  }

  /** A response that comes too late would otherwise wait for an application for ever. */
  async tidy(endpoint: Eid): Promise<void> {
    if (!OWN_ENDPOINT.test(endpoint) || this.listening.has(endpoint)) return;
    const late = await this.post.applications.receive(endpoint, AbortSignal.timeout(SECOND));
    try {
      const ours =
        late && late.bundle.payloadLength <= MAX_ECHO_BYTES && (await buffer(late.payload())).indexOf(MARK) === 0;
      if (ours) await late.confirm();
    } finally {
      late?.release();
    }
  }

  private freeEndpoint(destination: Eid): Eid {
    const { state, machine } = this.context;
    const { nodeIds } = state.router.view;
    const own: NodeId = nodeIds.find((id) => id.slice(0, 4) === destination.slice(0, 4)) ?? nodeIds[0];
    const service = FIRST_SERVICE + Math.floor(machine.random() * 2 ** 16);
    const endpoint = own.startsWith('ipn:') ? own.replace(/0$/, String(service)) : `${own}ping-${service}`;
    return this.listening.has(endpoint) ? this.freeEndpoint(destination) : endpoint;
  }

  /** Anything else that comes to the endpoint is a late or a forged response. */
  private async response(endpoint: Eid, payload: Buffer, signal: AbortSignal): Promise<Delivery | undefined> {
    for (;;) {
      const delivery = await this.post.applications.receive(endpoint, signal);
      const same =
        delivery?.bundle.payloadLength === payload.length && payload.equals(await buffer(delivery.payload()));
      await delivery?.confirm();
      if (same || !delivery) return delivery;
    }
  }
}
