import assert from 'node:assert/strict';
import { Decoder } from 'cbor-x';
import { checkCbor } from '../../../src/bundle/cbor.js';
import { decodeBundle, splitBundle } from '../../../src/bundle/decode.js';
import { bundleLength, encodeBundle, joinBundle } from '../../../src/bundle/encode.js';
import { readExtension } from '../../../src/bundle/extensions.js';
import { fragmentHead, mayFragment, wholeHead } from '../../../src/bundle/fragment.js';
import { labelBlocks, labelsOf } from '../../../src/bundle/labels.js';
import { decodeStatusReport, encodeStatusReport } from '../../../src/bundle/status-report.js';
import { StreamDecoder } from '../../../src/bundle/stream-decoder.js';
import { ProphetError } from '../../../src/common/errors.js';
import { extensionBlock, fragmentOf, sampleBundle, samplePayload } from '../../../src/contracts/bundle-agent-rig.js';
import type { FuzzTarget } from '../../support/fuzz.js';

const cbor = new Decoder({ useRecords: false, mapsAsObjects: false });

/** The result, or undefined where the input is turned down in the proper way. */
function attempt(work) {
  try {
    return work();
  } catch (error) {
    if (error instanceof ProphetError) return undefined;
    throw error;
  }
}

function inPieces(input, random) {
  const decoder = new StreamDecoder();
  const parts = [];
  for (let at = 0; at < input.length; ) {
    const size = 1 + Math.floor(random() ** 3 * input.length);
    parts.push(Buffer.from(decoder.write(input.subarray(at, at + size))));
    at += size;
  }
  return Buffer.concat([...parts, decoder.end().payload]);
}

/** Mutations seldom survive a CRC, so most seeds have none. */
function withoutCrcs(bundle) {
  return { ...bundle, crcType: 0, blocks: bundle.blocks.map((block) => ({ ...block, crcType: 0 })) };
}

export const target: FuzzTarget = {
  seeds() {
    const fixed = { creationTime: 800_000_000_000, sequence: 1 };
    const subject = { source: 'ipn:1.2', ...fixed, fragment: { offset: 3, length: 4 } };
    const report = encodeStatusReport({ events: [{ event: 'deletion', time: 5 }], reason: 1, subject });
    const blocks = [
      extensionBlock(4, { previousNode: 'ipn:5.6.0' }),
      ...labelBlocks({ name: 'a/é.jpg', modified: 1e12, priority: 'urgent' }).map((block, i) => ({
        ...block,
        number: 5 + i,
        crcType: 0,
      })),
      { type: 200, number: 9, flags: 17, crcType: 1, data: samplePayload(3) },
    ];
    const bundles = [
      sampleBundle(samplePayload(40), fixed),
      sampleBundle(report, { ...fixed, flags: 2, source: 'ipn:7.0', destination: 'ipn:8.1', crcType: 1, blocks }),
      fragmentOf(sampleBundle(samplePayload(90), fixed), 30, 30),
    ];
    const plain = bundles.map(withoutCrcs);
    const large = withoutCrcs(sampleBundle(samplePayload(66_000), fixed));
    return [...[...bundles, ...plain, ...plain, ...plain, ...plain, large].map(encodeBundle), report];
  },

  run(input, random) {
    if (attempt(() => checkCbor(input, 'the input') ?? true)) cbor.decode(input);
    const report = attempt(() => decodeStatusReport(input));
    if (report) assert.deepEqual(decodeStatusReport(encodeStatusReport(report)), report);

    const whole = attempt(() => splitBundle(input));
    const streamed = attempt(() => inPieces(input, random));
    assert.equal(streamed === undefined, whole === undefined, 'the two decoders disagree');
    const { head, payload } = splitBundle(input);
    assert.ok(streamed.equals(payload));
    assert.equal(bundleLength(head), input.length);
    assert.ok(joinBundle(head, payload).equals(input), 'a relay would change the bytes');
    assert.doesNotThrow(() => labelBlocks(labelsOf(head.extensions)));
    for (const block of head.extensions) readExtension(block);

    // From here on the input is a sound bundle, so no error is in order.
    assert.doesNotThrow(() => {
      const bundle = decodeBundle(Buffer.from(input));
      assert.deepEqual(decodeBundle(encodeBundle(bundle)), bundle);
      if (!mayFragment(bundle) || payload.length < 2) return;
      const range = { offset: (bundle.fragment?.offset ?? 0) + 1, length: payload.length - 1 };
      const piece = splitBundle(joinBundle(fragmentHead(head, range), payload.subarray(1))).head;
      const { source, destination, lifetime, fragment } = wholeHead(piece).primary;
      assert.equal(piece.primary.fragment?.offset, range.offset);
      assert.deepEqual(
        [source, destination, lifetime, fragment],
        [bundle.source, bundle.destination, bundle.lifetime, undefined],
      );
    });
  },
};
