import type { Delivery } from '../../bpa/types.js';
import { canonicalEid, type Eid, resolveLocalNode } from '../../bundle/eid.js';
import type { Store } from '../../store/types.js';
import type { NodeContext } from '../contact/context.js';
import { Echo } from './echo.js';
import { Pinger } from './ping.js';
import { Post } from './post.js';

/** What a node does for local applications, and the two that it has of its own. */
export class Apps {
  readonly post: Post;
  readonly echo: Echo;
  readonly pinger: Pinger;
  private unsubscribe = (): void => {};

  constructor(
    private readonly context: NodeContext,
    store: Store,
  ) {
    this.post = new Post(context, () => store.flush());
    this.echo = new Echo(context, this.post, store);
    this.pinger = new Pinger(context, this.post);
  }

  async start(): Promise<void> {
    await this.echo.start();
    this.unsubscribe = this.context.state.events.subscribe((event) => {
      // A response that cannot be tidied away stays for `recv`.
      if (event.type === 'delivered') this.pinger.tidy(event.destination).catch(() => {});
    });
  }

  stop(): Promise<void> {
    this.unsubscribe();
    return this.echo.stop();
  }

  /** An application has named this endpoint as its own. */
  using(endpoint: Eid | undefined): void {
    const eid = endpoint && canonicalEid(endpoint);
    this.echo.claim(eid && resolveLocalNode(eid, this.context.state.router.view.nodeIds));
  }

  async receive(
    endpoint: Eid,
    signal: AbortSignal | undefined,
    expired: boolean | undefined,
  ): Promise<Delivery | undefined> {
    const { agent } = this.context;
    this.using(endpoint);
    if (expired && agent.receiveExpired) return agent.receiveExpired(endpoint, signal);
    return this.post.applications.receive(endpoint, signal);
  }
}
