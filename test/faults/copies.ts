import { covers, wholeKey } from '../../src/bundle/info.js';
import { unseal } from '../../src/store/seal.js';
import { fromRecord } from '../../src/store/summary.js';

/** More than the blocks of any bundle in these runs take. */
export const BLOCKS = 300;

/** The bundles and fragments that lie on each member's disk. */
export class Copies {
  /** When a bundle was last written or deleted anywhere. */
  changedAt = 0;
  private readonly byMember = new Map();

  constructor(private readonly world) {}

  /** Follows a member's disk. `changed` gets each copy that comes or goes. */
  watch(member, changed) {
    const held = new Map();
    this.byMember.set(member, held);
    member.medium.onRecord = (key, value) => {
      if (!key.startsWith('index/')) return;
      const summary = value && fromRecord(unseal(value));
      const copy = summary
        ? { ...summary.info, id: wholeKey(summary.info), arrived: summary.delivered }
        : held.get(key);
      if (!copy) return;
      if (summary) held.set(key, copy);
      else held.delete(key);
      this.changedAt = this.world.now;
      changed(copy, summary !== undefined);
    };
  }

  on(member) {
    return [...this.byMember.get(member).values()];
  }

  /** Whether these members have all of a bundle's payload between them. */
  cover({ id, payload }, members = [...this.byMember.keys()]) {
    const parts = members.flatMap((member) => this.on(member)).filter((copy) => copy.id === id);
    const ranges = parts.map(({ fragment, payloadLength }) => fragment ?? { offset: 0, length: payloadLength });
    return covers(ranges, { offset: 0, length: payload.length });
  }
}
