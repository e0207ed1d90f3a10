import { randomInt } from 'node:crypto';
import { BLOCK_FLAGS, type BundleHead, type Primary } from '../bundle/blocks.js';
import { CRC_32C } from '../bundle/crc.js';
import type { Eid } from '../bundle/eid.js';
import { encodePayloadHeader, encodePrimary } from '../bundle/encode.js';
import type { BundleInfo } from '../bundle/info.js';
import { ProphetError } from '../common/errors.js';
import type { Spool } from '../store/spool.js';
import type { Records } from '../store/types.js';
import { addExtension } from './forwarding.js';
import type { Holdings } from './holdings.js';
import { dtnTime, summarize } from './reception.js';

type Fields = Pick<Primary, 'flags' | 'destination' | 'source' | 'reportTo' | 'lifetime'>;

/** Makes this node's own bundles (RFC 9171 section 5.2). */
export class Origin {
  private constructor(
    private readonly holdings: Holdings,
    private readonly hopLimit: number,
    private readonly records: Records<number>,
    private sequence: number,
  ) {}

  static async load(holdings: Holdings, hopLimit: number): Promise<Origin> {
    const { store, host } = holdings;
    const records = store.records<number>('origin');
    const saved = new Map(await records.load()).get('sequence');
    // Damage may have taken the latest count, and a node with no clock may have had this id before its data was wiped.
    const unsure = store.damage.length > 0 || (saved === undefined && dtnTime(host.clock) === 0);
    const sequence = (saved ?? 0) + (unsure ? randomInt(2 ** 32, 2 ** 40) : 0);
    if (unsure) records.put('sequence', sequence);
    return new Origin(holdings, hopLimit, records, sequence);
  }

  /** This node's id in the scheme of `eid`, if it has one. */
  idFor(eid: Eid): Eid {
    const { nodeIds } = this.holdings.host;
    return nodeIds.find((id) => id.startsWith(eid.slice(0, 'dtn:'.length))) ?? nodeIds[0];
  }

  /** Resolves once the bundle is on disk. */
  async create(fields: Fields, payload: Uint8Array | Spool): Promise<BundleInfo> {
    const { host } = this.holdings;
    // The count is never reset, and is queued ahead of the bundle, so no id is used twice whatever the clock does.
    this.records.put('sequence', ++this.sequence);
    const { flags, destination, source, reportTo, lifetime } = fields;
    const [creationTime, sequence] = [dtnTime(host.clock), this.sequence];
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
    const summary = summarize({ head, bornAt: host.clock.now(), hops: 0 }, host);
    const refusal = await this.holdings.keep(summary, head, payload);
    if (!refusal) return summary.info;
    throw new ProphetError(
      this.holdings.stopped ? 'UNAVAILABLE' : 'STORE',
      `the bundle was refused: ${refusal.detail}`,
    );
  }
}
