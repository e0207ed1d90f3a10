import { randomFillSync } from 'node:crypto';

const SUCCESS = 0;

interface WasiHost {
  memory(): Buffer;
  /** Milliseconds. */
  now(): number;
  /** What the module writes to standard error, which is only ever a panic. */
  print(text: string): void;
}

/** The few calls of WASI that Rust's standard library makes. The module gets no file, socket or variable. */
export function wasiImports({ memory, now, print }: WasiHost) {
  return {
    /** Every clock is the monotonic one, so that Retry tokens outlast a change of the date. */
    clock_time_get(_clock: number, _precision: bigint, at: number): number {
      const nanoseconds = Math.floor(now() * 1e6);
      const bytes = memory();
      bytes.writeUInt32LE(nanoseconds % 2 ** 32, at);
      bytes.writeUInt32LE(Math.floor(nanoseconds / 2 ** 32), at + 4);
      return SUCCESS;
    },
    random_get(at: number, length: number): number {
      randomFillSync(memory(), at, length);
      return SUCCESS;
    },
    fd_write(_file: number, pieces: number, count: number, writtenAt: number): number {
      const bytes = memory();
      let written = 0;
      for (let piece = pieces; piece < pieces + 8 * count; piece += 8) {
        const [at, length] = [bytes.readUInt32LE(piece), bytes.readUInt32LE(piece + 4)];
        print(bytes.toString('utf8', at, at + length));
        written += length;
      }
      bytes.writeUInt32LE(written, writtenAt);
      return SUCCESS;
    },
    environ_sizes_get(countAt: number, sizeAt: number): number {
      for (const at of [countAt, sizeAt]) memory().writeUInt32LE(0, at);
      return SUCCESS;
    },
    environ_get: (): number => SUCCESS,
    proc_exit(code: number): never {
      throw new Error(`it exited with code ${code}`);
    },
  };
}
