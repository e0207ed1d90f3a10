import { KIB } from '../../common/units.js';

const SIZE = 256 * KIB;

/** Memory for an engine to write into, handed out once. One allocation serves many packets or reads. */
export class Slab {
  private free = Buffer.alloc(0);

  /** At least `least` bytes to write into. */
  room(least: number): Buffer {
    if (this.free.length < least) this.free = Buffer.allocUnsafeSlow(SIZE);
    return this.free;
  }

  /** The first `length` bytes of the room, for the caller to keep. */
  take(length: number): Buffer {
    const bytes = this.free.subarray(0, length);
    this.free = this.free.subarray(length);
    return bytes;
  }
}
