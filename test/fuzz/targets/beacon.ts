import assert from 'node:assert/strict';
import { nodeIdOf } from '../../../src/bundle/eid.js';
import { decodeBeacon, encodeBeacon } from '../../../src/discovery/beacon/codec.js';
import type { FuzzTarget } from '../../support/fuzz.js';

export const target: FuzzTarget = {
  seeds: () => [
    encodeBeacon({ nodeId: 'dtn://a/', sequence: 0, ports: { prophet: 4557, tcpcl: 4556, quiccl: 4560 }, period: 2 }),
    encodeBeacon({ nodeId: 'ipn:977.7.0', sequence: 2 ** 32 - 1, ports: {}, period: undefined }),
    Buffer.from('8407018201652f2f6e312f00', 'hex'),
    Buffer.from('8607078202820700182a82828263746370f682646d74637019401fa1183f8218681869183c', 'hex'),
  ],
  run(input) {
    const beacon = decodeBeacon(input);
    assert.equal(nodeIdOf(beacon.nodeId), beacon.nodeId);
    for (const port of Object.values(beacon.ports)) assert.ok(Number.isInteger(port) && port > 0 && port < 65536);
    assert.deepEqual(decodeBeacon(encodeBeacon(beacon)), beacon);
    assert.throws(() => decodeBeacon(input.subarray(0, -1)), { code: 'MALFORMED' });
  },
};
