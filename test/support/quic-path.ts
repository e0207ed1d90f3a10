import { randomBytes } from 'node:crypto';
import { loadQuinn } from '../../src/cla/quic/quinn/engine.js';
import { Heap } from '../../src/common/heap.js';
import { silentLogger } from '../../src/common/log.js';
import { seededRandom } from '../../src/common/random.js';
import { certificatesPem, keyPem } from '../../src/trust/files.js';
import { certifyNode, NO_EXPIRY } from '../../src/trust/issue.js';

const { certificate, key } = certifyNode('dtn://a/', { notBefore: 0, notAfter: NO_EXPIRY });
const credentials = { cert: certificatesPem([certificate]), key: keyPem(key) };
const HEADERS = 28;
const DATA = Buffer.alloc(64 * 1024);

/**
 * Two quinn connections joined by a simulated path, on virtual time. The client sends for as long as `sending` is set.
 * `link` may be changed at any time: `rate` is in bytes a second, `rtt` and `queue` in milliseconds, and packets above
 * `mtu` vanish. The seed decides the losses. QUIC's own randomness varies the figures a little.
 */
export function quicPath(terms, { seed = 1, saved = undefined, settings = {} } = {}) {
  const link = { rate: 2.5e6, rtt: 125, loss: 0, queue: 100, mtu: 1500, ...terms };
  const path = { link, now: 0, sending: true, received: 0, resumed: false, overflowed: 0, packets: [], delays: [] };
  const [random, room] = [seededRandom(seed), Buffer.alloc(65_536)];
  const engine = loadQuinn(silentLogger, () => path.now);
  const setup = () => ({
    settings: { alpn: 'test', ...settings },
    credentials,
    host: '10.0.0.1',
    window: 2 ** 23,
    id: randomBytes(16),
  });
  const ends = [engine.connect(setup()), undefined];
  const inFlight = new Heap<{ at: number; to: number; packet: Buffer }>((a, b) => a.at - b.at);
  const busyUntil = [0, 0];
  let opened = false;

  function transmit(from: number, packet: Buffer) {
    const [size, wait] = [packet.length + HEADERS, Math.max(0, busyUntil[from] - path.now)];
    path.packets.push({ from, at: path.now, packet });
    if (size > link.mtu) return;
    if (from === 0) path.delays.push(wait);
    if (wait > link.queue) return void path.overflowed++;
    busyUntil[from] = path.now + wait + (1000 * size) / link.rate;
    if (random() >= link.loss) inFlight.push({ at: busyUntil[from] + link.rtt / 2, to: 1 - from, packet });
  }

  function pump() {
    const [client, server] = ends;
    if (!opened && client.isEstablished()) {
      opened = client.open(4);
      path.resumed = saved !== undefined && client.resumePath(saved);
    }
    while (opened && path.sending && client.write(4, DATA) === DATA.length);
    for (let more = server?.readable().includes(4); more; ) {
      const [length] = server.read(4, room);
      path.received += length;
      more = length > 0;
    }
    for (const [from, end] of ends.entries()) {
      for (let length = end?.send(room); length; length = end.send(room))
        transmit(from, Buffer.from(room.subarray(0, length)));
    }
  }

  function deliver({ to, packet }) {
    if (ends[to]) return ends[to].receive(packet);
    ends[to] = engine.gate(setup().settings).accept({ packet, from: { host: 'client', port: 1 }, id: packet }, setup());
  }

  /** Returns the bytes that arrived in that time. */
  function run(ms: number) {
    const [end, before] = [path.now + ms, path.received];
    while (path.now < end) {
      pump();
      // As with Node's timers, none is shorter than a millisecond.
      const due = ends.map((one) => path.now + Math.max(1, one?.timeout() ?? ms));
      path.now = Math.min(end, inFlight.peek()?.at ?? end, ...due);
      while (inFlight.peek()?.at <= path.now) deliver(inFlight.pop());
      for (const one of ends) if (one?.timeout() === 0) one.onTimeout();
    }
    return path.received - before;
  }

  return Object.assign(path, { run, ends, client: ends[0] });
}
