import { expect, test } from 'vitest';
import { MAX_HEAD_BYTES, splitBundle } from '../../../src/bundle/decode.js';
import { encodeBundle, headLength } from '../../../src/bundle/encode.js';
import { KIB, MINUTE } from '../../../src/common/units.js';
import { PEER, sampleBundle, samplePayload, transfer } from '../../../src/contracts/bundle-agent-rig.js';
import { INBOX, startEmbedded } from '../../support/embedded.js';
import { tempDir } from '../../support/files.js';
import { VirtualClock } from '../../support/virtual-clock.js';

const large = (fields = {}) => Buffer.from(encodeBundle(sampleBundle(samplePayload(100 * KIB), fields)));

async function begin(agent, bytes) {
  const sink = agent.accept(PEER, undefined);
  expect(await sink.write(bytes)).toBeUndefined();
  return sink;
}

test.each([0, 1, 6])('a damaged payload is not delivered when the cut comes %i bytes before its end', async (short) => {
  const { agent, host, stop } = await startEmbedded(tempDir());
  const bytes = large({ destination: INBOX });
  bytes[5000] ^= 1;
  await transfer(agent, bytes, bytes.length - short);
  await stop();
  expect([host.deliveries, host.held.size]).toEqual([[], 0]);
});

test.each([
  [false, 1],
  [true, 0],
])('abort(%s) leaves %i fragments', async (invalid, kept) => {
  const { agent, host, stop } = await startEmbedded(tempDir());
  (await begin(agent, large().subarray(0, 90 * KIB))).abort(invalid);
  await stop();
  expect(host.held.size).toBe(kept);
});

test('the oldest of too many small transfers makes way', async () => {
  const { agent } = await startEmbedded(tempDir());
  const bytes = encodeBundle(sampleBundle(Buffer.of(1)));
  const sinks = await Promise.all(Array.from({ length: 513 }, () => begin(agent, bytes.subarray(0, 9))));
  expect([0, 1].map((i) => sinks[i].write(bytes.subarray(9))?.reason)).toEqual(['no-resources', undefined]);
  expect([(await sinks[0].end())?.reason, await sinks[1].end()]).toEqual(['no-resources', undefined]);
});

test('a stalled large transfer makes way, and one that moves does not', async () => {
  const clock = new VirtualClock();
  const { agent } = await startEmbedded(tempDir(), { clock });
  const bytes = large({ flags: 4 });
  const sinks = await Promise.all(Array.from({ length: 128 }, () => begin(agent, bytes.subarray(0, 70 * KIB))));
  const more = (i) => sinks[i].write(bytes.subarray(0, 1))?.reason;
  expect((await transfer(agent, large()))?.detail).toMatch(/too many large/);
  clock.time += MINUTE;
  more(0);
  expect(await transfer(agent, large())).toBeUndefined();
  expect([0, 1, 2].map(more)).toEqual([undefined, 'no-resources', undefined]);
});

test('a head that could not be read back once cut or reassembled is refused', async () => {
  const { agent } = await startEmbedded(tempDir());
  const padded = (length) =>
    encodeBundle(
      sampleBundle(Buffer.of(1), {
        destination: INBOX,
        sequence: 1,
        blocks: [{ type: 200, number: 2, flags: 0, crcType: 0, data: Buffer.alloc(length) }],
      }),
    );
  const most = 1000 + MAX_HEAD_BYTES - headLength(splitBundle(padded(1000)).head);
  expect((await transfer(agent, padded(most)))?.detail).toMatch(/too large/);
  expect(await transfer(agent, padded(most - 64))).toBeUndefined();
});

test.each([
  ['in 6 s', 6000, 3000, {}, 1],
  ['in 1 s', 1000, 3000, {}, 0],
  ['with little more than its blocks', 6000, 300, {}, 0],
  ['that must not be fragmented', 6000, 3000, { flags: 4 }, 0],
])('the start of a small bundle that came %s', async (_, took, arrived, fields, kept) => {
  const clock = new VirtualClock();
  const { agent, host, stop } = await startEmbedded(tempDir(), { clock });
  const sink = await begin(agent, encodeBundle(sampleBundle(samplePayload(5000), fields)).subarray(0, arrived));
  await clock.advance(took);
  sink.abort();
  await Promise.all([stop(), clock.advance(1000)]);
  expect([...host.held.values()].map(({ fragment }) => fragment.length > 2800)).toEqual(Array(kept).fill(true));
});
