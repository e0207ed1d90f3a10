import { messageOf, ProphetError } from '../../../common/errors.js';
import type { Handshake } from './handshake.js';
import { wasiImports } from './wasi.js';

/** Node's types leave WebAssembly to those of the browser. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: Record<string, unknown> };
};

/** `INTERFACE` in quic/src/lib.rs. */
const INTERFACE = 1;
const INPUT_BYTES = 128 * 1024;

// biome-ignore format: a plain list
const FUNCTIONS = [
  'input', 'output', 'output_length', 'connect', 'is_proved', 'retry', 'refuse', 'accept', 'free', 'receive', 'send',
  'timeout', 'on_timeout', 'is_established', 'ending', 'close', 'ping', 'peer_idle_timeout', 'open_stream',
  'next_readable', 'read', 'write', 'finish', 'read_datagram', 'write_datagram', 'largest_datagram', 'saved_path',
  'resume_path',
] as const;

type Call = (a?: number, b?: number, c?: number, d?: number) => number;

export const compile = (bytes: Uint8Array): object => new WebAssembly.Module(bytes);

/** One running copy of the module. A panic leaves it unusable: from then on every call returns 0. */
export class Instance {
  /** The functions that quic/src/lib.rs exports and describes. */
  readonly call: Record<(typeof FUNCTIONS)[number], Call>;
  failure: string | undefined;
  /** That of the connection which is being called. */
  handshake: Handshake | undefined;
  private readonly memory: { buffer: ArrayBuffer };
  private readonly inputAt: number;
  private view = Buffer.alloc(0);
  private printed = '';

  constructor(
    module: object,
    now: () => number,
    private readonly failed: (reason: string) => void,
  ) {
    const print = (text: string): void => {
      this.printed += text;
    };
    const wasi_snapshot_preview1 = wasiImports({ memory: () => this.bytes, now, print });
    const { exports } = new WebAssembly.Instance(module, { wasi_snapshot_preview1, host: this.hostImports() });
    if ((exports.quic_interface as Call | undefined)?.() !== INTERFACE) {
      throw new ProphetError('UNAVAILABLE', 'it was built for another version');
    }
    this.memory = exports.memory as Instance['memory'];
    const guarded = FUNCTIONS.map((name) => [name, this.guard(exports[`quic_${name}`] as Call)]);
    this.call = Object.fromEntries(guarded);
    this.inputAt = this.call.input();
  }

  /** It never shrinks. */
  get size(): number {
    return this.bytes.length;
  }

  /** Writes the input of the next call, and returns its length. */
  put(bytes: Uint8Array): number {
    if (bytes.length > INPUT_BYTES) throw new ProphetError('LIMIT', `${bytes.length} bytes are too many for QUIC`);
    this.bytes.set(bytes, this.inputAt);
    return bytes.length;
  }

  /** Copies the output of the last call, and returns its length. */
  takeInto(room: Buffer, length = this.call.output_length()): number {
    const at = length > 0 ? this.call.output() : 0;
    return length > 0 ? this.bytes.copy(room, 0, at, at + length) : 0;
  }

  take(): Buffer {
    const room = Buffer.allocUnsafe(this.call.output_length());
    return room.subarray(0, this.takeInto(room));
  }

  /** A view is emptied when the memory grows. */
  private get bytes(): Buffer {
    if (this.view.length === 0) this.view = Buffer.from(this.memory.buffer);
    return this.view;
  }

  private hostImports() {
    const range = (at: number, length: number) => this.bytes.subarray(at, at + length);
    return {
      sign: (at: number, length: number, to: number, room: number): number => {
        const signature = this.handshake?.sign(range(at, length));
        return signature && signature.length <= room ? signature.copy(this.bytes, to) : 0;
      },
      verify: (scheme: number, at: number, length: number, signatureAt: number, size: number): number =>
        Number(this.handshake?.verify(scheme, range(at, length), range(signatureAt, size)) ?? false),
      certificate: (at: number, length: number) => this.handshake?.peerChain.push(Buffer.from(range(at, length))),
      secret: (at: number, length: number) => this.handshake?.log(range(at, length)),
    };
  }

  private guard(call: Call): Call {
    return (a, b, c, d) => {
      if (this.failure !== undefined) return 0;
      try {
        return call(a, b, c, d);
      } catch (error) {
        this.failure =
          this.printed
            .replace(/note: run with.*/s, '')
            .trim()
            .replace(/\s+/g, ' ') || messageOf(error);
        this.failed(this.failure);
        return 0;
      }
    };
  }
}
