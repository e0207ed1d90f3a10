import { Heap } from '../../src/common/heap.js';
import { seededRandom } from '../../src/common/random.js';
import { MessageDecoder } from '../../src/protocol/decode.js';
import { encodeMessage } from '../../src/protocol/encode.js';
import { Link } from '../../src/protocol/link.js';
import { DEFAULT_PROTOCOL } from '../../src/protocol/timers.js';
import { testRouter } from './test-router.js';

/** Routers joined by links that carry real bytes, with random delays, on virtual time. */
export class Mesh {
  now = 0;
  steps = 0;
  controlBytes = 0;
  transfers = 0;
  failures = [];
  /** Each TLV that was sent: `{ at, from, tlv }`. */
  sent = [];
  nodes = {};
  private events = new Heap((a, b) => a.at - b.at || a.order - b.order);
  private order = 0;
  private random;

  constructor(
    seed,
    private maxDelay = 20,
    /** Bytes a second on one channel for both directions, and a fixed delay in milliseconds. */
    private link = { rate: Number.POSITIVE_INFINITY, latency: 0 },
  ) {
    this.random = seededRandom(seed);
  }

  add(name, options = {}) {
    this.nodes[name] = { ...testRouter(name, options), options, budget: { weight: 0 } };
    return this.nodes[name];
  }

  run(ms) {
    const end = this.now + ms;
    while (this.events.size > 0 && this.events.peek().at <= end) {
      const event = this.events.pop();
      this.now = event.at;
      if (++this.steps > 2e6) throw new Error('livelock');
      event.action();
    }
    this.now = end;
  }

  /** Opens a contact and returns the function that cuts it. With `silently`, neither end is told. */
  connect(a, b) {
    const contact = { up: true, clearAt: 0 };
    const ends = [this.end(this.nodes[a], true, contact), this.end(this.nodes[b], false, contact)];
    for (const [i, end] of ends.entries()) end.other = ends[1 - i];
    for (const end of ends) this.pump(end);
    const cut = (silently = false) => {
      contact.up = false;
      if (!silently) for (const end of ends) end.link.handleClose();
    };
    return Object.assign(cut, { ends });
  }

  private at(at, action) {
    this.events.push({ at, order: this.order++, action });
  }

  private end(node, client, contact) {
    const end = { node, contact, decoder: new MessageDecoder(), arrival: 0, sending: false, timer: undefined };
    const wake = () =>
      this.at(this.now, () => {
        end.link.handleWake(this.now);
        this.pump(end);
      });
    const established = (peer) => {
      end.neighbor = node.router.open(peer, { wake });
      return end.neighbor;
    };
    const settings = { ...DEFAULT_PROTOCOL, ...node.options.protocol };
    const receiving = () => end.other.sending;
    const shared = { router: node.router, random: this.random, budget: node.budget, ports: {} };
    end.link = new Link({ ...shared, settings, client, established, receiving }, this.now);
    return end;
  }

  private pump(end) {
    for (const message of end.link.pollMessages()) this.carry(end, message);
    if (end.link.failure && end.contact.up) this.failures.push(end.link.failure.message);
    if (!end.sending) this.transfer(end);
    const deadline = end.link.pollTimeout();
    if (deadline === undefined || deadline === end.timer) return;
    end.timer = deadline;
    this.at(deadline, () => {
      if (end.timer !== deadline) return;
      end.link.handleTimeout(this.now);
      this.pump(end);
    });
  }

  private carry(end, message) {
    const { other } = end;
    // A node that stands for another implementation neither sends nor reads our private TLV.
    if (message.tlvs[0]?.type === 'node' && (end.node.options.foreign || other.node.options.foreign)) return;
    const bytes = encodeMessage(message);
    if (message.tlvs[0]?.type !== 'hello') this.controlBytes += bytes.length;
    for (const tlv of message.tlvs) this.sent.push({ at: this.now, from: end.node, tlv });
    const crossed = this.cross(end.contact, bytes.length);
    const split = Math.floor(this.random() * bytes.length);
    for (const chunk of [bytes.subarray(0, split), bytes.subarray(split)]) {
      end.arrival = Math.max(end.arrival, crossed + this.random() * this.maxDelay);
      this.at(end.arrival, () => {
        if (!end.contact.up) return;
        other.decoder.push(chunk);
        for (let next = other.decoder.next(); next; next = other.decoder.next())
          other.link.handleMessage(next, this.now);
        this.pump(other);
      });
    }
  }

  private cross(contact, bytes) {
    contact.clearAt = Math.max(contact.clearAt, this.now) + (1000 * bytes) / this.link.rate;
    return contact.clearAt + this.link.latency;
  }

  private transfer(end) {
    const transfer = end.neighbor?.pollTransfer(this.now);
    if (!transfer) return;
    end.sending = true;
    const { info } = transfer.held;
    this.at(this.cross(end.contact, info.size) + this.random() * this.maxDelay, () => {
      const copy = { ...info, hops: info.hops + 1, from: end.node.router.view.nodeIds[0] };
      const rejection = end.contact.up ? end.other.node.store(copy, this.now) : undefined;
      this.transfers += Number(end.contact.up);
      this.at(this.now + this.random() * this.maxDelay, () => {
        const answer = rejection ? { completed: 'peer-has-it', 'no-resources': 'refused' }[rejection.reason] : 'sent';
        end.neighbor.handleTransferEnd(transfer, { outcome: end.contact.up ? answer : 'cut' }, this.now);
        end.sending = false;
        this.pump(end);
      });
    });
  }
}
