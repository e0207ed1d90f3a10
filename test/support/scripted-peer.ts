import { seededRandom } from '../../src/common/random.js';
import { Link } from '../../src/protocol/link.js';
import { DEFAULT_PROTOCOL } from '../../src/protocol/timers.js';
import { eid, testRouter } from './test-router.js';

export const PEER_INSTANCE = 0x1234;

export const tlv = {
  hello: (name, more = {}) => ({
    type: 'hello',
    function: name,
    wantsLengths: true,
    timer: 20,
    eid: eid('b'),
    ...more,
  }),
  ribd: (entries = {}, sentByListener = false) => ({
    type: 'ribd',
    sentByListener,
    ids: Object.keys(entries).map(Number),
    eids: Object.values(entries),
  }),
  rib: (entries = {}, more = false) => ({
    type: 'rib',
    more,
    ids: Object.keys(entries).map(Number),
    values: Object.values(entries).map((p) => Math.round(p * 0xffff)),
  }),
  offer: (entries = [], more = false) => ({ type: 'offer', more, entries }),
  response: (entries = [], more = false) => ({
    type: 'response',
    more,
    entries: entries.map((entry) => ({ ...entry, accepted: true })),
  }),
};

/** An entry for a bundle from the scripted peer (ID 1) to the node under test (ID 0). */
export function entry(sequence, more = {}) {
  const flags = { accepted: false, ack: false, offset: undefined };
  return { ...flags, source: 1, destination: 0, creationTime: 1, sequence, length: 100, ...more };
}

/** Node a, whose peer b is played by the test. Each step returns the names of the TLVs that a sent. */
export function scripted({ client = true, protocol = {}, ...options } = {}) {
  const node = testRouter('a', options);
  const peer = { ...node, now: 0, receiving: false, sent: [], neighbor: undefined };
  const established = (nodeId) => {
    peer.neighbor = node.router.open(nodeId, { wake() {} });
    return peer.neighbor;
  };
  const settings = { ...DEFAULT_PROTOCOL, ...protocol };
  const fixed = { router: node.router, random: seededRandom(1), budget: { weight: 0 }, ports: { tcpcl: 1 } };
  const link = new Link({ ...fixed, settings, client, established, receiving: () => peer.receiving }, 0);

  const output = () => {
    link.handleWake(peer.now);
    peer.sent = link.pollMessages();
    return peer.sent.flatMap(({ tlvs }) => tlvs.map((one) => one.function ?? one.type));
  };
  const send = (tlvs, header = {}) => {
    const base = { result: 1, code: 0, receiver: link.hello.instance, sender: PEER_INSTANCE, transaction: 77 };
    link.handleMessage({ ...base, ...header, tlvs: [tlvs].flat() }, peer.now);
    return output();
  };
  /** Lets time pass with the peer alive but otherwise silent. Keep-alives are left out of the result. */
  const wait = (ms) => {
    const end = peer.now + ms;
    while (link.pollTimeout() <= end) {
      peer.now = link.pollTimeout();
      link.handleActivity(peer.now);
      link.handleTimeout(peer.now);
    }
    peer.now = end;
    return output().filter((name) => name !== 'SYN' || link.hello.state !== 'ESTAB');
  };
  const establish = (more = {}) => {
    output();
    if (client) return send(tlv.hello('SYNACK', more));
    send(tlv.hello('SYN', more));
    return send(tlv.hello('ACK'));
  };
  const last = (type) => peer.sent.flatMap(({ tlvs }) => tlvs).findLast((one) => one.type === type);
  return Object.assign(peer, { link, output, send, wait, establish, last });
}
