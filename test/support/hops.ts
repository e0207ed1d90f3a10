import { prepareBundle } from '../../src/bpa/forwarding.js';
import { examine, summarize } from '../../src/bpa/reception.js';
import { splitBundle } from '../../src/bundle/decode.js';
import { RecordingHost } from '../../src/contracts/bundle-agent-rig.js';
import { VirtualClock } from './virtual-clock.js';

/** One node's handling of one bundle from a peer, with no store in between. */
export function arrive(bytes: Uint8Array, nodeId = 'dtn://relay/', clock = new VirtualClock()) {
  const host = new RecordingHost([nodeId], clock);
  const { head, payload } = splitBundle(bytes);
  const { arrival, deletion } = examine(head, 'dtn://before/', host);
  const { info } = summarize(arrival, host);
  const content = { head: arrival.head, payload: ({ offset, length }) => payload.subarray(offset, offset + length) };
  return {
    info,
    clock,
    refusal: deletion?.detail,
    depart: (range = undefined) => prepareBundle(content, info, range, host)?.data,
  };
}

export const block = (type, number, data, flags = 0) => ({ type, number, flags, crcType: 0, data: Buffer.from(data) });

/** An integrity (11) or confidentiality (12) block. Only its list of targets is real. */
export const securityBlock = (type, number, targets, flags = 0) =>
  block(type, number, [0x80 + targets.length, ...targets, 1, 0], flags);
