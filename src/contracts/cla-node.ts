import type { NodeId } from '../bundle/eid.js';
import type { BundleSink, ClaHost, ClaSession, ConvergenceLayer, OutgoingBundle, Refusal } from '../cla/types.js';
import type { Address } from '../common/address.js';
import { systemClock } from '../common/clock.js';
import { silentLogger } from '../common/log.js';
import { GIB } from '../common/units.js';

/** A stand-in for a node, which keeps what its convergence layer gives it. */
export class ClaNode implements ClaHost {
  clock = systemClock;
  log = silentLogger;
  transferMru = 4 * GIB;
  address: Address = { host: '127.0.0.1', port: 0 };
  readonly sessions: ClaSession[] = [];
  /** The bundles whose `end` succeeded. */
  readonly bundles: Buffer[] = [];
  /** How many sinks were opened, how many were aborted, and how many bytes they took. */
  readonly counts = { opened: 0, aborted: 0, bytes: 0 };
  /** Breaches of the rules for sinks. */
  readonly faults: string[] = [];
  /** Hooks that delay or refuse each step of a transfer. */
  onReceive: (length: number | undefined) => Refusal | undefined = () => undefined;
  onWrite: (received: number) => ReturnType<BundleSink['write']> = () => undefined;
  onEnd: (bundle: Buffer) => ReturnType<BundleSink['write']> = () => undefined;

  constructor(
    readonly nodeId: NodeId,
    readonly layer: ConvergenceLayer,
  ) {}

  async start(): Promise<this> {
    this.address = { ...this.address, port: await this.layer.start(this) };
    return this;
  }

  established(session: ClaSession): void {
    this.sessions.push(session);
  }

  receive(session: ClaSession, length: number | undefined): BundleSink | Refusal {
    if (!this.sessions.includes(session)) this.faults.push('a transfer began before its session was announced');
    const refusal = this.onReceive(length);
    if (refusal) return refusal;
    this.counts.opened++;
    const chunks: Uint8Array[] = [];
    let received = 0;
    let state = 'open';
    const enter = (call: string, next: string): void => {
      if (state !== 'open') this.faults.push(`${call} was called on a sink that is ${state}`);
      state = next;
    };
    return {
      write: (chunk) => {
        enter('write', 'open');
        chunks.push(chunk);
        received += chunk.length;
        this.counts.bytes += chunk.length;
        const result = this.onWrite(received);
        if (!(result instanceof Promise)) return result;
        state = 'busy';
        return result.finally(() => {
          state = 'open';
        });
      },
      end: async () => {
        enter('end', 'ended');
        if (length !== undefined && length !== received) this.faults.push(`${received} of ${length} bytes came`);
        const bundle = Buffer.concat(chunks);
        const refused = await this.onEnd(bundle);
        if (!refused) this.bundles.push(bundle);
        return refused;
      },
      abort: () => {
        enter('abort', 'aborted');
        this.counts.aborted++;
      },
    };
  }
}

export function whole(data: Uint8Array): OutgoingBundle {
  return { length: data.length, data };
}

/** `bytes` as a stream of uneven chunks, and a record of how far it was read. */
export function streamed(bytes: Uint8Array, atEnd = (): void => {}) {
  const source = { read: 0, closed: false };
  async function* data(): AsyncGenerator<Uint8Array> {
    try {
      while (source.read < bytes.length) {
        const chunk = bytes.subarray(source.read, source.read + 50_001);
        source.read += chunk.length;
        yield chunk;
      }
      atEnd();
    } finally {
      source.closed = true;
    }
  }
  return { length: bytes.length, data: data(), source };
}

/** A promise that a test settles by hand. */
export function gate(): { opened: Promise<undefined>; open(): void } {
  let open = (): void => {};
  const opened = new Promise<undefined>((resolve) => {
    open = () => resolve(undefined);
  });
  return { opened, open };
}
