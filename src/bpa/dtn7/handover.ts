import { randomUUID } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { BLOCK_TYPES, type BundleHead } from '../../bundle/blocks.js';
import { NULL_EID } from '../../bundle/eid.js';
import { encodePrimary } from '../../bundle/encode.js';
import { readExtension } from '../../bundle/extensions.js';
import type { OutgoingBundle } from '../../cla/types.js';
import { messageOf, ProphetError } from '../../common/errors.js';
import { formatSize, MINUTE } from '../../common/units.js';
import { Group } from '../../store/group.js';
import type { Summary } from '../../store/summary.js';
import type { Records } from '../../store/types.js';
import { outgoingBundle } from '../forwarding.js';
import type { Holdings } from '../holdings.js';
import { type DtndClient, MAX_PUSH_BYTES } from './client.js';
import { insert, MAX_INSERT_BYTES, sendMtcp } from './sockets.js';

/** dtnd forgets registrations when it ends, so an endpoint with a random name tells one run of it from the next. */
const RUN_MARKER = 'dtn://prophet-dtn.invalid/';
const RETRY_DELAY = MINUTE;
const DELIVERY_TIMEOUT = 2 * MINUTE;
const POLL_MS = 50;

const isMarker = (endpoint: string): boolean => endpoint.startsWith(RUN_MARKER);

interface Parcel {
  bundle: Summary;
  /** The run of dtnd that it was last given to. */
  run: string | undefined;
  /** Whether it is to be given: as a new bundle, or as one that dtnd has in its store but not in its queue. */
  due: 'new' | 'again' | undefined;
  notBefore: number;
}

/** dtnd knows an endpoint id only in its usual form, and refuses a bundle if it cannot read one of the common blocks. */
function plainHead({ primary, extensions, payload }: BundleHead): BundleHead {
  const common: number[] = Object.values(BLOCK_TYPES);
  const readable = extensions.filter((block) => !common.includes(block.type) || readExtension(block));
  return { primary: encodePrimary(primary), extensions: readable, payload };
}

/**
 * Passes bundles for this node to dtnd's applications. dtnd queues them in memory only, and never delivers one whose
 * endpoint is registered later, so each stays in our store as well until an application has taken it.
 */
export class Handover {
  /** By key, which for a whole bundle is also its id in dtnd. */
  private readonly parcels = new Map<string, Parcel>();
  private readonly runs: Records<string>;
  private readonly rounds = new Group(() => this.giveAll());
  private readonly stopping = new AbortController();

  constructor(
    private readonly client: DtndClient,
    private readonly holdings: Holdings,
  ) {
    this.runs = holdings.store.records('dtn7-handed');
  }

  async load(bundles: readonly Summary[]): Promise<void> {
    const runs = new Map(await this.runs.load());
    for (const bundle of bundles.filter(({ delivered }) => delivered)) {
      const run = runs.get(bundle.info.key);
      this.parcels.set(bundle.info.key, { bundle, run, due: run ? undefined : 'new', notBefore: 0 });
    }
    for (const key of runs.keys()) if (!this.parcels.has(key)) this.runs.delete(key);
  }

  has(id: string): boolean {
    return this.parcels.has(id);
  }

  /** Resolves once dtnd has the bundle, or cannot take it yet. It is safe in our store either way. */
  async add(bundle: Summary): Promise<void> {
    this.parcels.set(bundle.info.key, { bundle, run: undefined, due: 'new', notBefore: 0 });
    await this.rounds.run().catch(() => {});
  }

  /** Returns whether dtnd may still hold the bundle. */
  remove(key: string): boolean {
    const given = this.parcels.get(key)?.run !== undefined;
    if (this.parcels.delete(key)) this.runs.delete(key);
    return given;
  }

  /** Learns what became of the bundles that were given. `list` fetches the ids in dtnd's store. */
  async reconcile(list: () => Promise<Set<string>>): Promise<void> {
    const given = [...this.parcels.values()].filter(({ due }) => !due);
    const run = (await this.client.endpoints()).find(isMarker);
    const listed = await list();
    const missing = given.some(({ bundle }) => !listed.has(bundle.info.key));
    const deleted = missing ? await this.client.deletedIds() : undefined;
    for (const parcel of given) {
      const { key } = parcel.bundle.info;
      if (deleted?.has(key)) {
        parcel.run = undefined;
        this.holdings.remove(parcel.bundle, 'collected');
      } else if (!listed.has(key)) {
        parcel.due = 'new';
      } else if (parcel.run !== run) {
        parcel.due = 'again';
      }
    }
    await this.rounds.run();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.rounds.idle;
  }

  private async survey(): Promise<{ run: string; endpoints: string[] }> {
    const endpoints = await this.client.endpoints();
    const run = endpoints.find(isMarker);
    if (run) return { run, endpoints };
    const marker = RUN_MARKER + randomUUID();
    await this.client.setRegistered(marker, true);
    return { run: marker, endpoints };
  }

  private async giveAll(): Promise<void> {
    const { host, store } = this.holdings;
    const due = [...this.parcels.values()].filter(({ due, notBefore }) => due && notBefore <= host.clock.now());
    if (due.length === 0 || this.stopping.signal.aborted) return;
    const { run, endpoints } = await this.survey();
    const ready = due.filter(({ bundle }) => endpoints.includes(bundle.info.destination));
    // On record before dtnd has them, or a crash in between would have them delivered twice.
    for (const { bundle, due } of ready) if (due === 'new') this.runs.put(bundle.info.key, run);
    if (ready.length > 0) await store.flush();
    for (const parcel of ready) {
      const { key } = parcel.bundle.info;
      if (this.stopping.signal.aborted || this.parcels.get(key) !== parcel) continue;
      if (parcel.due === 'new') parcel.run = run;
      try {
        await this.give(parcel, endpoints);
        const renewed = parcel.run !== run && this.parcels.has(key);
        parcel.run = run;
        parcel.due = undefined;
        if (renewed) this.runs.put(key, run);
        if (renewed) await store.flush();
      } catch (error) {
        // Whether dtnd got it is for the next reconciliation to find out.
        parcel.due = undefined;
        if (this.stopping.signal.aborted) return;
        await this.client.nodeId();
        parcel.notBefore = host.clock.now() + RETRY_DELAY;
        host.log.warn('dtnd has not taken a bundle for this node, so it waits', {
          bundle: key,
          error: messageOf(error),
        });
      }
    }
  }

  private async give({ bundle, due }: Parcel, endpoints: string[]): Promise<void> {
    const { client } = this;
    const { signal } = this.stopping;
    const content = await this.holdings.read(bundle);
    if (!content) return;
    const open = (): OutgoingBundle => outgoingBundle(plainHead(content.head), content, 0);
    const { size, source } = bundle.info;
    // Encoding the primary block afresh can add a few bytes.
    const fits = (limit: number) => size + 64 <= limit;
    if (due === 'new' && fits(MAX_PUSH_BYTES)) {
      if (!(await client.push(open()))) throw client.failure('it cannot decode the bundle');
    } else if (fits(MAX_INSERT_BYTES)) {
      const borrowed = source !== NULL_EID && !endpoints.includes(source);
      if (borrowed) await client.setRegistered(source, true);
      await this.untilDelivered(() => insert(client, open(), signal));
      if (borrowed) await client.setRegistered(source, false);
    } else if (due === 'new' && client.mtcpPort) {
      await this.untilDelivered(() => sendMtcp(client.address.host, client.mtcpPort as number, open(), signal));
    } else {
      const remedy =
        due === 'new'
          ? 'start dtnd with -C mtcp:port=N and add ?mtcp=N to its address'
          : 'collect it with dtnrecv --bid';
      throw new ProphetError('LIMIT', `it is larger than ${formatSize(MAX_INSERT_BYTES)}: ${remedy}`);
    }
  }

  /** dtnd works on these bundles after it has answered, and only its counter shows when it is done. */
  private async untilDelivered(send: () => Promise<void>): Promise<void> {
    const { clock } = this.holdings.host;
    const before = await this.client.deliveredCount();
    await send();
    const deadline = clock.now() + DELIVERY_TIMEOUT;
    while ((await this.client.deliveredCount()) === before) {
      if (clock.now() > deadline) throw this.client.failure('it did not deliver the bundle');
      await setTimeout(POLL_MS, undefined, { signal: this.stopping.signal });
    }
  }
}
