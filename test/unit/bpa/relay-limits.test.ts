import { expect, test } from 'vitest';
import { splitBundle } from '../../../src/bundle/decode.js';
import { encodeBundle, headLength, joinBundle } from '../../../src/bundle/encode.js';
import { fragmentHead, wholeHead } from '../../../src/bundle/fragment.js';
import { seededRandom } from '../../../src/common/random.js';
import {
  extensionBlock,
  keyOf,
  sampleBundle,
  samplePayload,
  transfer,
} from '../../../src/contracts/bundle-agent-rig.js';
import { INBOX, startEmbedded } from '../../support/embedded.js';
import { tempDir } from '../../support/files.js';
import { arrive, block, securityBlock } from '../../support/hops.js';

const [MOST_BLOCKS, MOST_BYTES] = [256, 65_472];
const fillers = (count) => Array.from({ length: count }, (_, i) => block(200, i + 10, []));
const typesIn = (bytes) => splitBundle(bytes).head.extensions.map(({ type }) => type);
const withBlocks = (blocks, fields = {}) => encodeBundle(sampleBundle(Buffer.of(1), { blocks, ...fields }));

test('Previous Node is added where it fits, and left out where it does not', () => {
  const departing = (count) =>
    typesIn(arrive(withBlocks(fillers(count), { creationTime: Date.UTC(2000, 0) })).depart());
  expect([departing(255).length, departing(255).at(-1)]).toEqual([MOST_BLOCKS, 6]);
  expect(departing(256)).toEqual(Array(MOST_BLOCKS).fill(200));
});

test('a bundle with no room for the age block that it needs is refused in transit, but delivered', () => {
  const full = withBlocks(fillers(256), { creationTime: 0 });
  expect(arrive(full).refusal).toMatch(/no room/);
  expect(arrive(full, 'dtn://contract-far/').refusal).toBeUndefined();
  // As when an earlier version took it.
  expect(arrive(full).depart()).toBeUndefined();
});

test('a relay refuses a bundle that has reached its hop limit, and its destination takes it', async () => {
  const { agent, host } = await startEmbedded(tempDir());
  const after = (hopCount, fields = {}) =>
    sampleBundle(Buffer.of(), { blocks: [extensionBlock(2, { hopLimit: 3, hopCount })], ...fields });
  const taken = [after(2), after(3, { destination: INBOX })];
  expect(await transfer(agent, after(3))).toEqual({ reason: 'not-acceptable', detail: 'it has reached its hop limit' });
  for (const bundle of taken) await transfer(agent, bundle);
  expect([...host.held.keys()]).toEqual(taken.map(keyOf));
});

/** A bundle within a few blocks, or a few bytes, of a limit, whose parts are at their shortest. */
function nearTheLimits(pick) {
  const bare = (number, content) => ({ ...extensionBlock(number, content), crcType: 0 });
  const optional = [
    bare(2, { ageMs: 0 }),
    bare(3, { hopLimit: 200, hopCount: 21 }),
    bare(4, { previousNode: 'ipn:1.0' }),
    securityBlock(11, 5, [2 + pick(3)]),
  ];
  const blocks = [...optional.filter(() => pick(2)), ...fillers(pick(2) ? 251 + pick(4) : 0)].slice(0, 255);
  const fields = { crcType: pick(3), creationTime: pick(2) * Date.UTC(2000, 0), lifetime: 2 ** 50, sequence: 1 };
  const padded = (size) =>
    encodeBundle(
      sampleBundle(samplePayload(70_000), { ...fields, blocks: [...blocks, block(201, 9, Buffer.alloc(size), 1)] }),
    );
  const slack = pick(4) ? pick(130) : 5000;
  return padded(1000 + MOST_BYTES - slack - headLength(splitBundle(padded(1000)).head));
}

test('what one relay takes, every later node takes, however it is cut, joined and aged', () => {
  const seen = { refused: 0, taken: 0, withoutPreviousNode: 0 };
  for (let seed = 0; seed < 300; seed++) {
    const random = seededRandom(seed);
    const pick = (count) => Math.floor(random() * count);
    let bytes = nearTheLimits(pick);
    const refused = arrive(bytes).refusal !== undefined;
    seen[refused ? 'refused' : 'taken']++;
    for (let hop = 0; hop < 6 && !refused; hop++) {
      const node = arrive(bytes, pick(4) ? `dtn://${'r'.repeat(1 + pick(200))}/` : 'dtn://contract-source/');
      expect(node.refusal, `seed ${seed}, hop ${hop}`).toBeUndefined();
      node.clock.time += 2 ** pick(40);
      const { fragment, payloadLength } = node.info;
      const skipped = pick(2) * pick(payloadLength);
      const range = { offset: (fragment?.offset ?? 0) + skipped, length: 1 + pick(payloadLength - skipped) };
      bytes = node.depart(pick(2) ? range : undefined);
      const { head, payload } = splitBundle(bytes);
      expect(head.extensions.length, `seed ${seed}`).toBeLessThanOrEqual(MOST_BLOCKS);
      expect(headLength(head), `seed ${seed}`).toBeLessThanOrEqual(MOST_BYTES);
      if (!typesIn(bytes).includes(6)) seen.withoutPreviousNode++;
      // The next node may keep only the start of a transfer, or may have the other fragments too.
      const [offset, length] = [head.primary.fragment?.offset ?? 0, 1 + pick(payload.length)];
      if (pick(4) === 0) bytes = keptAs(bytes, fragmentHead(head, { offset, length }));
      else if (offset === 0 && pick(3) === 0) bytes = keptAs(bytes, wholeHead(head));
    }
  }
  for (const count of Object.values(seen)) expect(count).toBeGreaterThan(50);
});

/** What a node sends after it has taken `bytes`, and has itself turned their head into `head`. */
function keptAs(bytes, head) {
  expect(arrive(bytes).refusal).toBeUndefined();
  return arrive(joinBundle(head, Buffer.alloc(head.payload.length))).depart();
}
