import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import type { Address } from '../../../common/address.js';
import { systemClock } from '../../../common/clock.js';

const MAC_BYTES = 16;
const TIME_BYTES = 6;

/** Tokens for Retry packets (RFC 9000 section 8.1.2). Whoever returns one can receive at its address. */
export class RetryTokens {
  private readonly key = randomBytes(32);

  constructor(private readonly lifetime: number) {}

  /** `newId` is the connection id that the client is told to use, and `originalId` the one that it chose. */
  make(client: Address, newId: Uint8Array, originalId: Uint8Array): Buffer {
    const body = Buffer.concat([Buffer.alloc(TIME_BYTES), originalId]);
    body.writeUIntBE(Math.round(systemClock.now() + this.lifetime), 0, TIME_BYTES);
    return Buffer.concat([this.mac(client, newId, body), body]);
  }

  /** The original connection id, if the token is ours, is for this client and is fresh. */
  check(client: Address, newId: Uint8Array, token: Buffer): Buffer | undefined {
    const body = token.subarray(MAC_BYTES);
    if (body.length < TIME_BYTES) return undefined;
    const genuine = timingSafeEqual(token.subarray(0, MAC_BYTES), this.mac(client, newId, body));
    return genuine && body.readUIntBE(0, TIME_BYTES) > systemClock.now() ? body.subarray(TIME_BYTES) : undefined;
  }

  private mac({ host, port }: Address, id: Uint8Array, body: Buffer): Buffer {
    const hmac = createHmac('sha256', this.key).update(`${host} ${port} ${id.length} `);
    return hmac.update(id).update(body).digest().subarray(0, MAC_BYTES);
  }
}
