import { IS_BPV6 } from '../../bundle/decode.js';
import type { NodeId } from '../../bundle/eid.js';
import type { Exemption } from '../../cla/exemption.js';
import type { BundleSink, ClaSession, ConvergenceLayer, Refusal } from '../../cla/types.js';
import { isLoopback } from '../../common/address.js';
import { codeOf, messageOf, ProphetError } from '../../common/errors.js';
import type { Settings } from '../config/settings.js';
import type { DaemonAddress } from '../config/values.js';
import { idShownToDaemon, isIpn, readsOnlyIpn, STAND_IN_ID } from './schemes.js';

/** The addresses that a process has when it dials another on its own machine. */
const OWN_ADDRESSES = ['127.0.0.1', '::1'];
const SENDS_BPV6 = 'it sends BPv6 bundles, which this node cannot carry: set it and its applications to BPv7';
const SILENT = ': the port may be for another TCPCL version, or for MTCP';

const wasReached = (error: unknown): boolean => !messageOf(error).startsWith('cannot connect');

export interface DaemonOptions {
  settings: Settings;
  address: DaemonAddress;
  ownIds: readonly [NodeId, ...NodeId[]];
  /** The id that it gave in an earlier run. */
  heard: NodeId | undefined;
  idsChanged(): void;
}

/** The bundle daemon that a sidecar runs beside: who it is, how it is dialled, and what is wrong with it. */
export class Daemon implements Exemption {
  readonly address: DaemonAddress;
  /** The id that its last session gave. */
  heard: NodeId | undefined;
  /** Its own id comes first. It is a new array whenever they change. */
  ids: readonly NodeId[] = [];
  /** The id under which it knows this node. */
  knowsUsAs: NodeId;
  private resolved: string | undefined;
  private failure: string | undefined;
  private sendsBpv6 = false;

  constructor(private readonly options: DaemonOptions) {
    const { settings, address, ownIds, heard } = options;
    const own = settings.serves.find((id) => ownIds.includes(id));
    if (own) throw new ProphetError('USAGE', `serves: ${this.clash(own)}`);
    this.address = address;
    this.knowsUsAs = idShownToDaemon(settings, ownIds, address.cla);
    this.setIds(address.cla === 'mtcp' || (heard && ownIds.includes(heard)) ? undefined : heard);
  }

  get ipnOnly(): boolean {
    return readsOnlyIpn(this.options.settings, this.ids, this.address.cla, true);
  }

  /** Why it cannot be reached, or what else keeps bundles from crossing. */
  problem(connected: boolean): string | undefined {
    const down = connected ? [] : [this.failure ?? 'not connected yet'];
    return [...down, ...(this.sendsBpv6 ? [SENDS_BPV6] : [])].join('; ') || undefined;
  }

  has(nodeId: NodeId): boolean {
    return this.ids.includes(nodeId);
  }

  isAt(host: string): boolean {
    if (host === this.address.host || host === this.resolved) return true;
    return isLoopback(this.address.host) && OWN_ADDRESSES.includes(host);
  }

  /** A session that this node dialled to the daemon's address is up. Returns false if it has been ended instead. */
  answered(session: ClaSession): boolean {
    if (this.options.ownIds.includes(session.peer) || session.peer === this.knowsUsAs) {
      this.failure = this.clash(session.peer);
      session.destroy(this.failure);
      return false;
    }
    this.resolved = session.remote.host;
    this.failure = undefined;
    void session.closed.then((reason) => {
      this.failure = reason;
    });
    if (this.address.cla === 'mtcp' || session.peer === this.heard) return true;
    this.setIds(session.peer);
    this.options.idsChanged();
    return true;
  }

  /** Resolves to the reason if it fails. HDTN turns down a session under a dtn id, so the stand-in is tried next. */
  async dial(layer: ConvergenceLayer, signal: AbortSignal): Promise<string | undefined> {
    const { settings, address, ownIds } = this.options;
    const usual = idShownToDaemon(settings, ownIds, address.cla);
    const tryAs = async (id: NodeId): Promise<unknown> => {
      this.knowsUsAs = id;
      const peer = address.cla === 'mtcp' ? this.ids[0] : undefined;
      return layer.dial(address, { peer, signal }).then(
        () => undefined,
        (error) => error,
      );
    };
    let error = await tryAs(usual);
    const turnedAway = codeOf(error) === 'UNAVAILABLE' && wasReached(error);
    if (turnedAway && !isIpn(usual) && this.ipnOnly && !signal.aborted) error = await tryAs(STAND_IN_ID);
    if (error) this.failure = messageOf(error) + (codeOf(error) === 'TIMEOUT' && wasReached(error) ? SILENT : '');
    return this.failure;
  }

  /** Watches the bundles that it sends. */
  watch(sink: BundleSink | Refusal): BundleSink | Refusal {
    if ('reason' in sink) return sink;
    const note = (refusal: Refusal | undefined): Refusal | undefined => {
      if (refusal?.detail.includes(IS_BPV6)) this.sendsBpv6 = true;
      return refusal;
    };
    return {
      write(chunk) {
        const result = sink.write(chunk);
        return result instanceof Promise ? result.then(note) : note(result);
      },
      end: async () => {
        const refusal = note(await sink.end());
        if (!refusal) this.sendsBpv6 = false;
        return refusal;
      },
      abort: (invalid) => sink.abort(invalid),
    };
  }

  private setIds(heard: NodeId | undefined): void {
    this.heard = heard;
    this.ids = [...new Set([...(heard ? [heard] : []), ...this.options.settings.serves])];
  }

  private clash(id: NodeId): string {
    return `${id} is an id of this node. A sidecar needs one of its own, and must not be pointed at its own port`;
  }
}
