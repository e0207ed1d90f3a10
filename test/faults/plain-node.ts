import { BUNDLE_FLAGS } from '../../src/bundle/blocks.js';
import { decodeBundle } from '../../src/bundle/decode.js';
import { encodeBundle } from '../../src/bundle/encode.js';
import { writeExtension } from '../../src/bundle/extensions.js';
import { wholeKey } from '../../src/bundle/info.js';
import { MtcpLayer } from '../../src/cla/mtcp/layer.js';
import { TcpclLayer } from '../../src/cla/tcpcl/layer.js';
import { DEFAULT_PORTS } from '../../src/common/address.js';
import { silentLogger } from '../../src/common/log.js';
import { Host } from './host.js';

const RETRY = 2000;
const STORING = 800;

/** A bundle node with no PRoPHET. It acknowledges fragments and throws them away, as some daemons do. */
export class PlainNode {
  readonly host;
  private readonly outbox = [];
  private session;
  private sequence = 0;

  constructor(
    private readonly zone,
    readonly plan,
    address,
  ) {
    this.host = new Host(zone.world, plan.name, address, true);
    this.host.isDaemon = plan.daemon !== undefined;
  }

  get name() {
    return this.plan.name;
  }

  async start() {
    const { zone, plan, host } = this;
    const clock = host.spawn();
    const mtcp = plan.daemon === 'mtcp';
    const [port, sockets] = [DEFAULT_PORTS[mtcp ? 'mtcp' : 'tcpcl'], zone.network.socketsOf(host, clock)];
    this.session = undefined;
    const layer = new (mtcp ? MtcpLayer : TcpclLayer)({
      listen: host.address,
      port,
      sockets,
      segmentMru: plan.segmentMru,
    });
    await layer.start({
      nodeId: plan.id,
      clock,
      log: silentLogger,
      transferMru: plan.transferMru,
      established: (session) => {
        if (session.receiveOnly) return;
        this.session = session;
        void session.closed.then(() => {
          if (this.session === session) this.session = undefined;
        });
      },
      receive: () => this.sink(mtcp ? clock : undefined),
    });
    const gateway = { host: zone.byName.get(plan.gateway).host.address, port };
    for (;;) {
      if (!this.session && (mtcp || !plan.configured))
        await layer.dial(gateway, { peer: mtcp ? 'ipn:1.0' : undefined }).catch(() => {});
      for (const parcel of this.session ? this.outbox.splice(0) : []) await this.handOver(parcel);
      await new Promise((resume) => clock.after(RETRY, resume));
    }
  }

  /** The bundle is its own, or comes from a node beyond it. */
  send(parcel) {
    const source = ++this.sequence % 2 ? 'ipn:77.1' : 'ipn:90.1';
    const { to: destination, lifetime, noFragment } = parcel;
    const flags = noFragment ? BUNDLE_FLAGS.noFragment : 0;
    parcel.primary = { flags, crcType: 2, destination, source, reportTo: source, lifetime };
    Object.assign(parcel.primary, { creationTime: 0, sequence: this.sequence });
    this.zone.ledger.sending(this, parcel, wholeKey(parcel.primary));
    this.outbox.push(parcel);
  }

  /** It keeps the bundle until the gateway has taken it, or has it already. */
  private async handOver(parcel) {
    const { world, ledger } = this.zone;
    const ageMs = Math.round(world.now - parcel.bornAt);
    if (ageMs >= parcel.lifetime) return;
    const blocks = [
      { ...writeExtension({ ageMs }), number: 2, flags: 0, crcType: 2 },
      { type: 1, number: 1, flags: 0, crcType: 2, data: parcel.payload },
    ];
    const data = encodeBundle({ ...parcel.primary, blocks });
    const result = await this.session?.send({ length: data.length, data });
    if (result?.outcome === 'acknowledged' || result?.reason === 'completed') ledger.accepted(parcel, parcel.id);
    else if (data.length <= this.zone.gateway.plan.settings.storeLimit) this.outbox.push(parcel);
  }

  /** With `lateOn`, a bundle is stored only a while after it was read, and a kill in between loses it. */
  private sink(lateOn) {
    const chunks = [];
    const store = () => void this.zone.ledger.handedOver(this, decodeBundle(Buffer.concat(chunks)));
    return {
      write: (chunk) => void chunks.push(chunk),
      end: async () => void (lateOn ? lateOn.after(STORING, store) : store()),
      abort() {},
    };
  }
}
