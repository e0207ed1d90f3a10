import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { decodeBundle, splitBundle } from '../../../src/bundle/decode.js';
import { canonicalEid } from '../../../src/bundle/eid.js';
import { encodeBundle, joinBundle } from '../../../src/bundle/encode.js';
import { readExtension } from '../../../src/bundle/extensions.js';
import { fragmentHead, wholeHead } from '../../../src/bundle/fragment.js';
import { hasShared, SHARED } from '../../support/files.js';

const read = (file) => readFileSync(join(SHARED, 'vectors', file));

describe.skipIf(!hasShared)('bundles made by other implementations', () => {
  test.each(hasShared ? JSON.parse(String(read('index.json'))).bundles : [])(
    '$file',
    ({ file, expected, deviations }) => {
      const bytes = read(file);
      const bundle = decodeBundle(bytes);
      const { head, payload } = splitBundle(bytes);
      expect({
        ...bundle,
        fragment: bundle.fragment ?? null,
        payloadLength: payload.length,
        payloadSha256: createHash('sha256').update(payload).digest('hex'),
        blocks: bundle.blocks.map(({ data, ...block }) => ({
          ...block,
          dataLength: data.length,
          ...readExtension({ ...block, data }),
        })),
      }).toEqual({ ...expected, source: canonicalEid(expected.source), reportTo: canonicalEid(expected.reportTo) });
      expect(joinBundle(head, payload)).toEqual(bytes);
      if (!deviations.includes('dtn-eid-without-slash')) expect(encodeBundle(bundle)).toEqual(bytes);
    },
  );

  test('a fragment that we cut is the one that another encoder made', () => {
    const theirs = read('bundles/demo-agent-fragment-1.cbor');
    const { head, payload } = splitBundle(theirs);
    expect(joinBundle(fragmentHead(wholeHead(head), { offset: 0, length: 60 }), payload)).toEqual(theirs);
  });
});
