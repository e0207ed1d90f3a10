import type { Address } from '../../common/address.js';
import { Allowance } from '../../common/allowance.js';
import type { Clock, Timer } from '../../common/clock.js';
import type { Random } from '../../common/random.js';
import { SECOND } from '../../common/units.js';
import type { Link } from '../multicast/types.js';
import type { Advert } from './service.js';
import { type Answer, MDNS_PORT, type Query, type Question, type Wire } from './wire.js';

const SERVICE_LIST = '_services._dns-sd._udp.local';
/** Seconds (RFC 6762 section 6.7). */
const ONE_SHOT_TTL = 10;

export interface ResponderOptions {
  advert: Advert;
  /** Seconds. */
  ttl: number;
  /** The links of this interface, whose addresses are given out. */
  links(): Link[];
  clock: Clock;
  random: Random;
}

function isAnswerTo({ name, type }: Question, record: Answer): boolean {
  return name.toLowerCase() === record.name && (type === record.type || (type as string) === 'ANY');
}

/** Answers for this node's services on one link (RFC 6762 section 6). */
export class Responder {
  private lastMulticast = Number.NEGATIVE_INFINITY;
  private pending: Timer | undefined;
  /** One answer for each node of a crowd each second. It bounds what a forged source can have sent to it. */
  private readonly unicasts: Allowance;

  constructor(
    private readonly wire: Wire,
    private readonly options: ResponderOptions,
  ) {
    this.unicasts = new Allowance(options.clock, 200, 10);
    // Two announcements, a second apart (section 8.3).
    this.multicast();
    this.schedule();
  }

  asked({ id, questions, answers: known }: Query, from: Address): void {
    const { ttl } = this.options;
    const wanted = (record: Answer): boolean => questions.some((question) => isAnswerTo(question, record));
    if (from.port === MDNS_PORT) {
      // Known-answer suppression (section 7.1).
      const isKnown = (record: Answer): boolean =>
        record.type === 'PTR' &&
        known.some((has) => has.type === 'PTR' && has.data === record.data && (has.ttl ?? 0) >= ttl / 2);
      if (this.records(ttl, true).some((record) => wanted(record) && !isKnown(record))) this.schedule();
      return;
    }
    // A one-shot query gets a plain DNS answer (section 6.7).
    const records = this.records(Math.min(ttl, ONE_SHOT_TTL), false);
    const answers = records.filter(wanted);
    if (answers.length === 0 || !this.unicasts.take()) return;
    const additionals = records.filter((record) => record.type !== 'PTR' && !wanted(record));
    const ours = questions.filter((question) => answers.some((record) => isAnswerTo(question, record)));
    const echoed = ours.slice(0, answers.length).map(({ name, type }) => ({ name, type }));
    void this.wire.respond({ id, questions: echoed, answers, additionals }, from);
  }

  stop(): void {
    this.pending?.cancel();
  }

  /** Withdraws the services (section 10.1), but not their types, which other nodes may offer too. */
  async goodbye(): Promise<void> {
    await this.wire.respond({ answers: this.records(0, true).filter(({ name }) => name !== SERVICE_LIST) });
  }

  /** After 20 to 120 ms, and no sooner than a second after the last. */
  private schedule(): void {
    const { clock, random } = this.options;
    const wait = Math.max(20 + 100 * random(), this.lastMulticast + SECOND - clock.now());
    this.pending ??= clock.after(wait, () => this.multicast());
  }

  /** All the records fit in one message, which then answers every question at once. */
  private multicast(): void {
    this.pending = undefined;
    this.lastMulticast = this.options.clock.now();
    void this.wire.respond({ answers: this.records(this.options.ttl, true) });
  }

  private records(ttl: number, flush: boolean): Answer[] {
    const { label, services } = this.options.advert;
    const target = `${label}.local`;
    const ofServices = services.flatMap(({ type, port, txt }): Answer[] => {
      const name = `${label}.${type}.local`;
      return [
        { name: SERVICE_LIST, type: 'PTR', ttl, data: `${type}.local` },
        { name: `${type}.local`, type: 'PTR', ttl, data: name },
        { name, type: 'SRV', ttl, flush, data: { target, port, priority: 0, weight: 0 } },
        { name, type: 'TXT', ttl, flush, data: [...txt] },
      ];
    });
    const ofHost = this.options.links().map(
      ({ family, address }): Answer => ({
        name: target,
        type: family === 4 ? 'A' : 'AAAA',
        ttl,
        flush,
        data: address,
      }),
    );
    return [...ofServices, ...ofHost];
  }
}
