import { CborReader, checkCbor } from '../../bundle/cbor.js';
import { CborWriter } from '../../bundle/cbor-writer.js';
import { type NodeId, nodeIdOf } from '../../bundle/eid.js';
import { readEid, writeEid } from '../../bundle/eid-cbor.js';
import { DEFAULT_PORTS, type Ports } from '../../common/address.js';
import { ProphetError } from '../../common/errors.js';
import { advertisedPorts, isPort, isServiceName, MAX_SERVICES } from '../services.js';

/** The beacon of dtn7-rs: `[7, flags, EID, sequence, [[[name, port], ...], {}]?, period?]`. */
export interface Beacon {
  nodeId: NodeId;
  /** 32 bits. */
  sequence: number;
  ports: Ports;
  /** BEACON_INTERVAL, in whole seconds. */
  period: number | undefined;
}

const VERSION = 7;
const HAS_EID = 0x01;
const HAS_SERVICES = 0x02;
const HAS_PERIOD = 0x04;
const EMPTY_MAP = Uint8Array.of(0xa0);
const NULL = 0xf6;
/** Room for the longest node id and every service. Real beacons have under 100 bytes. */
const MAX_BEACON_BYTES = 2048;

export function encodeBeacon({ nodeId, sequence, ports, period }: Beacon): Buffer {
  const writer = new CborWriter().array(period === undefined ? 5 : 6).uint(VERSION);
  writer.uint(HAS_EID | HAS_SERVICES | (period === undefined ? 0 : HAS_PERIOD));
  const services = advertisedPorts(ports);
  writeEid(writer, nodeId).uint(sequence).array(2).array(services.length);
  for (const [name, port] of services) {
    writer.array(2).ascii(name === 'tcpcl' ? 'tcp' : name);
    writer.uint(port);
  }
  writer.raw(EMPTY_MAP);
  return (period === undefined ? writer : writer.uint(period)).finish();
}

function readServices(reader: CborReader): Ports {
  const ports = new Map<string, number>();
  const block = reader.array();
  const count = reader.array();
  let read = 0;
  for (; reader.more(count, read); read++) {
    if (read === MAX_SERVICES) throw new ProphetError('LIMIT', `the beacon names more than ${MAX_SERVICES} services`);
    const pair = reader.array();
    const name = reader.ascii().replace(/^tcp$/, 'tcpcl');
    let port: number | undefined;
    if (reader.peek() === NULL) {
      reader.skip();
      if (name === 'tcpcl') port = DEFAULT_PORTS.tcpcl;
    } else {
      port = reader.clampedUint();
    }
    reader.endArray(pair, 2);
    if (isServiceName(name) && isPort(port) && !ports.has(name)) ports.set(name, port);
  }
  reader.endArray(count, read);
  // A map of position, battery level and the like.
  reader.skip();
  reader.endArray(block, 2);
  return Object.fromEntries(ports);
}

export function decodeBeacon(bytes: Uint8Array): Beacon {
  if (bytes.length > MAX_BEACON_BYTES) throw new ProphetError('LIMIT', `the beacon is over ${MAX_BEACON_BYTES} bytes`);
  checkCbor(bytes, 'the beacon');
  const reader: CborReader = new CborReader(bytes, 'the beacon');
  const length = reader.array();
  const version = reader.uint();
  if (version !== VERSION) reader.fail(`is of version ${version}, not ${VERSION}`);
  const flags = reader.flags();
  const nodeId = nodeIdOf(readEid(reader)) ?? reader.fail('names no node');
  const sequence = reader.flags();
  let read = 4;
  const optional = <T>(flag: number, item: () => T): T | undefined => {
    if (!(flags & flag) || !reader.more(length, read)) return undefined;
    read++;
    return item();
  };
  const ports = optional(HAS_SERVICES, () => readServices(reader)) ?? {};
  const period = optional(HAS_PERIOD, () => reader.clampedUint());
  reader.endArray(length, read);
  return { nodeId, sequence, ports, period };
}
