import { BLOCK_FLAGS, type BundleHead, type Primary } from '../bundle/blocks.js';
import { CRC_32C } from '../bundle/crc.js';
import type { Eid } from '../bundle/eid.js';
import { encodeBlock, encodePayloadHeader, encodePrimary } from '../bundle/encode.js';
import type { BundleInfo } from '../bundle/info.js';
import type { labelBlocks } from '../bundle/labels.js';
import { ProphetError } from '../common/errors.js';
import type { Random } from '../common/random.js';
import type { Spool } from '../store/spool.js';
import { addExtension } from './forwarding.js';
import { dtnTime, summarize } from './reception.js';
import { Sequence } from './sequence.js';
import type { Stock } from './stock.js';

type Fields = Pick<Primary, 'flags' | 'destination' | 'source' | 'reportTo' | 'lifetime'>;

interface Extras {
  blocks?: ReturnType<typeof labelBlocks>;
  alongside?: ((bundle: BundleInfo) => void) | undefined;
}

/** Makes this node's own bundles (RFC 9171 section 5.2). */
export class Origin {
  private constructor(
    private readonly stock: Stock,
    private readonly hopLimit: number,
    private readonly sequence: Sequence,
  ) {}

  static async load(stock: Stock, hopLimit: number, random: Random): Promise<Origin> {
    return new Origin(stock, hopLimit, await Sequence.load(stock.store, random));
  }

  /** This node's id in the scheme of `eid`, if it has one. */
  idFor(eid: Eid): Eid {
    const { nodeIds } = this.stock.host;
    return nodeIds.find((id) => id.startsWith(eid.slice(0, 'dtn:'.length))) ?? nodeIds[0];
  }

  /** Resolves once the bundle is on disk. */
  async create(
    fields: Fields,
    payload: Uint8Array | Spool,
    { blocks = [], alongside }: Extras = {},
  ): Promise<BundleInfo> {
    const { host } = this.stock;
    const { flags, destination, source, reportTo, lifetime } = fields;
    const creationTime = dtnTime(host.clock);
    const sequence = this.sequence.next(creationTime);
    const head: BundleHead = {
      primary: encodePrimary({
        flags,
        crcType: CRC_32C,
        destination,
        source,
        reportTo,
        creationTime,
        sequence,
        lifetime,
      }),
      extensions: [],
      payload: encodePayloadHeader(payload.length, 0, CRC_32C),
    };
    addExtension(head.extensions, { hopLimit: this.hopLimit, hopCount: 0 }, BLOCK_FLAGS.replicate);
    addExtension(head.extensions, { ageMs: 0 }, BLOCK_FLAGS.replicate);
    for (const block of blocks)
      head.extensions.push(encodeBlock({ ...block, number: head.extensions.length + 2, crcType: CRC_32C }));
    const summary = summarize({ head, bornAt: host.clock.now(), hops: 0 }, host);
    if (alongside) summary.alongside = () => alongside(summary.info);
    const refusal = await this.stock.keep(summary, head, payload);
    if (!refusal) return summary.info;
    throw new ProphetError(this.stock.stopped ? 'UNAVAILABLE' : 'STORE', `the bundle was refused: ${refusal.detail}`);
  }
}
