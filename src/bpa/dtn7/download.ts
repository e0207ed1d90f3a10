import type { BundleHead } from '../../bundle/blocks.js';
import { CRC_32C, crcOf } from '../../bundle/crc.js';
import { MAX_HEAD_BYTES } from '../../bundle/decode.js';
import type { Range } from '../../bundle/info.js';
import { StreamDecoder } from '../../bundle/stream-decoder.js';
import type { OutgoingBundle } from '../../cla/types.js';
import type { Content } from '../../store/bundles.js';
import type { DtndClient } from './client.js';

async function* streamPayload(client: DtndClient, id: string, { offset, length }: Range): AsyncGenerator<Uint8Array> {
  const decoder = new StreamDecoder();
  let position = 0;
  for await (const chunk of (await client.download(id, true)) ?? []) {
    const payload = decoder.write(chunk);
    const wanted = payload.subarray(Math.max(0, offset - position), offset + length - position);
    if (wanted.length > 0) yield wanted;
    position += payload.length;
    if (position >= offset + length) return;
  }
  throw client.failure(`it no longer has all of ${id}`);
}

/**
 * Reads a bundle from dtnd: all of a small one, the head of a large one. Undefined if dtnd does not hold it.
 * With `check`, a large one's payload is read as well, and throws MALFORMED if it fails its CRC.
 */
export async function readBundle(
  client: DtndClient,
  id: string,
  size = 0,
  check = false,
): Promise<Content | undefined> {
  const response = await client.download(id, size > MAX_HEAD_BYTES);
  if (!response) return undefined;
  const decoder = new StreamDecoder();
  const streamed = (head: BundleHead): Content => ({ head, payload: (range) => streamPayload(client, id, range) });
  for await (const chunk of response) {
    decoder.write(chunk);
    if (decoder.head && !(check && decoder.head.payload.crcType)) return streamed(decoder.head);
  }
  const { head, payload } = decoder.end();
  if (decoder.head) return streamed(head);
  return { head, payload: ({ offset, length }) => payload.subarray(offset, offset + length) };
}

/**
 * Pushes a bundle and reads it back, since dtnd answers 200 even when it stores nothing, and encodes afresh what it
 * does store. Resolves to whether dtnd now holds exactly these bytes; if they differ, its copy is deleted.
 */
export async function pushIntact(client: DtndClient, id: string, bundle: OutgoingBundle): Promise<boolean> {
  let sent = 0;
  async function* summed(chunks: AsyncIterable<Uint8Array>) {
    for await (const chunk of chunks) {
      sent = crcOf(CRC_32C, chunk, sent);
      yield chunk;
    }
  }
  const { length, data } = bundle;
  if (data instanceof Uint8Array) sent = crcOf(CRC_32C, data);
  if (!(await client.push({ length, data: data instanceof Uint8Array ? data : summed(data) }))) return false;
  const response = await client.download(id, false);
  if (!response) return false;
  let stored = 0;
  for await (const chunk of response) stored = crcOf(CRC_32C, chunk, stored);
  if (stored !== sent) await client.delete(id);
  return stored === sent;
}
