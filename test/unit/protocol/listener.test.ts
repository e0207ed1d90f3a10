import { describe, expect, test } from 'vitest';
import { entry, scripted, tlv } from '../../support/scripted-peer.js';
import { bundle, eid } from '../../support/test-router.js';

const stateOf = (peer) => peer.link.roles.listener.state;
const queued = (peer) => (peer.neighbor.hasTransfers ? [peer.neighbor.pollTransfer(0).key, ...queued(peer)] : []);
const STATES = ['WAIT_DICT', 'WAIT_RIB', 'OFFER', 'SND_BUNDLE', 'WAIT_MORE'];

/** Node a holds three bundles for b. Its own Initiator is kept quiet. */
function inState(state, hello = {}) {
  const peer = scripted({ protocol: { exchangeInterval: 1e9 } });
  const bundles = [bundle('b'), bundle('b'), bundle('b')];
  for (const one of bundles) peer.store(one);
  peer.establish(hello);
  peer.send(tlv.offer());
  const steps = [
    () => peer.send(tlv.ribd({ 3: eid('c') })),
    () => {
      peer.send(tlv.rib());
      peer.entries = peer.last('offer').entries;
    },
    () => peer.send(tlv.response([peer.entries[0]])),
    () => peer.send(tlv.response()),
  ];
  for (const step of steps.slice(0, STATES.indexOf(state))) step();
  expect(stateOf(peer)).toBe(state);
  return Object.assign(peer, { keys: bundles.map(({ key }) => key) });
}

describe('Listener state tables (5.3.4.3)', () => {
  test.each([
    ['WAIT_DICT', 'WAIT_RIB'],
    ['WAIT_RIB', 'WAIT_RIB'],
    ['OFFER', 'OFFER'],
    ['SND_BUNDLE', 'SND_BUNDLE'],
    ['WAIT_MORE', 'WAIT_RIB'],
  ])('%s: RIBDi updates the dictionary and leads to %s', (state, next) => {
    const peer = inState(state);
    expect(peer.send(tlv.ribd({ 1: eid('b'), 9: eid('d') }))).toEqual([]);
    expect([peer.link.roles.exchange.dictionary.eidOf(9), stateOf(peer)]).toEqual([eid('d'), next]);
  });

  test.each(STATES)('%s: RIBDi with a conflict aborts', (state) => {
    const peer = inState(state);
    expect([peer.send(tlv.ribd({ 0: eid('z') })), peer.link.state]).toEqual([['error'], 'WAIT_NB']);
  });

  test.each(STATES)('%s: HelloAck changes nothing', (state) => {
    const peer = inState(state);
    expect([peer.send(tlv.hello('ACK')), stateOf(peer), peer.link.state]).toEqual([[], state, 'INFO_EXCH']);
  });

  test.each(['WAIT_DICT', 'WAIT_MORE'])('%s: a RIB without a RIBD is answered', (state) => {
    const peer = inState(state);
    expect([peer.send(tlv.rib()).at(-1), stateOf(peer)]).toEqual(['offer', 'OFFER']);
  });

  test('WAIT_RIB: RIBnotlast is recorded; RIBlast recalculates, then sends dictionary entries and offers', () => {
    const peer = inState('WAIT_RIB');
    expect([peer.send(tlv.rib({ 3: 0.8 }, true)), stateOf(peer), peer.p('b')]).toEqual([[], 'WAIT_RIB', 0]);
    expect([peer.send(tlv.rib()), stateOf(peer)]).toEqual([['ribd', 'offer'], 'OFFER']);
    expect(peer.last('ribd')).toMatchObject({ sentByListener: true, eids: [eid('src'), 'dtn://b/app'] });
    expect([peer.p('b'), peer.p('c')]).toEqual([0.5, expect.closeTo(0.5 * 0.8 * 0.9)]);
  });

  test('WAIT_RIB: on entry, what a peer without our private TLV supplied before is cleared', () => {
    const peer = inState('WAIT_RIB');
    peer.send([tlv.rib({ 3: 0.8 }), tlv.response(), tlv.ribd({ 5: 'dtn://d/app' }), tlv.rib({ 5: 0.4 })]);
    expect([...peer.neighbor.table.values]).toEqual([[eid('d'), expect.closeTo(0.4)]]);
  });

  test.each([true, false])('WAIT_RIB: a RIB (more: %s) with an unknown ID aborts and changes no value', (more) => {
    const peer = inState('WAIT_RIB');
    peer.send(tlv.rib({ 3: 0.5, 7: 0.5 }, more));
    expect([peer.last('error'), peer.link.state, peer.router.view.table.size]).toMatchObject([
      { kind: 1, id: 7 },
      'WAIT_NB',
      0,
    ]);
  });

  test('WAIT_RIB: any other TLV goes to its own role, or is ignored', () => {
    const peer = inState('WAIT_RIB');
    expect(peer.send([tlv.response(), tlv.offer([entry(1)])])).toEqual(['response']);
    expect(stateOf(peer)).toBe('WAIT_RIB');
  });

  test.each([
    ['WAIT_RIB', () => [], /finish its RIB/],
    ['OFFER', () => [], /answer our offer/],
    ['SND_BUNDLE', () => tlv.response([], true), /finish its response/],
  ])('%s: a time-out repeats nothing, and the third ends the link', (state, before, reason) => {
    const peer = inState(state);
    const transfer = peer.neighbor.pollTransfer(0);
    if (transfer) peer.neighbor.handleTransferEnd(transfer, { outcome: 'sent' }, 0);
    peer.send(before());
    expect([peer.wait(14_999), stateOf(peer), peer.link.failure]).toEqual([[], state, undefined]);
    peer.wait(1);
    expect(peer.link.failure.message).toMatch(reason);
  });

  test('WAIT_MORE: no timer runs', () => {
    const peer = inState('WAIT_MORE');
    expect([peer.wait(600_000), peer.link.failure]).toEqual([[], undefined]);
  });

  test.each([
    ['OFFER', true, 'OFFER', [2, 1]],
    ['OFFER', false, 'SND_BUNDLE', [2, 1]],
    ['SND_BUNDLE', true, 'SND_BUNDLE', [0, 2, 1]],
    ['SND_BUNDLE', false, 'SND_BUNDLE', [0, 2, 1]],
    ['WAIT_MORE', true, 'SND_BUNDLE', [0, 2, 1]],
    ['WAIT_MORE', false, 'SND_BUNDLE', [0, 2, 1]],
  ])('%s: a Response (more: %s) leads to %s and sends in its order, without duplicates', (state, more, next, order) => {
    const peer = inState(state);
    peer.send(tlv.response([peer.entries[2], peer.entries[1], peer.entries[2], entry(99)], more));
    expect([stateOf(peer), queued(peer)]).toEqual([next, order.map((i) => peer.keys[i])]);
  });

  test.each(['OFFER', 'SND_BUNDLE', 'WAIT_MORE'])('%s: REQempty leads to WAIT_MORE', (state) => {
    const peer = inState(state);
    expect([peer.send(tlv.response()), stateOf(peer)]).toEqual([[], 'WAIT_MORE']);
    expect(peer.neighbor.decisions.outcome(peer.router.view.bundles.get(peer.keys[2]))).toBe('declined');
  });

  test('WAIT_MORE: More Bundles are offered at once, if the strategy chooses them', () => {
    const peer = inState('WAIT_MORE');
    peer.store(bundle('nowhere'));
    expect(peer.output()).toEqual([]);
    const fresh = bundle('b');
    peer.store(fresh);
    expect([peer.output(), stateOf(peer)]).toEqual([['offer'], 'OFFER']);
    expect(peer.last('offer').entries).toMatchObject([{ sequence: fresh.sequence }]);
  });

  test.each(['OFFER', 'SND_BUNDLE'])('%s: a RIB that crosses an offer is applied now and answered later', (state) => {
    const peer = inState(state);
    expect([peer.send([tlv.ribd(), tlv.rib({ 3: 0.8 })]), stateOf(peer)]).toEqual([[], state]);
    expect(peer.p('c')).toBeCloseTo(0.36);
    expect(peer.send(tlv.response())).toEqual(['offer']);
  });

  test('the L flag decides whether whole bundles are offered with their length', () => {
    const lengths = [true, false].map((wantsLengths) => inState('OFFER', { wantsLengths }).entries[0].length);
    expect(lengths).toEqual([100, undefined]);
  });

  test('a flood of RIBs ends the link', () => {
    const peer = inState('OFFER');
    for (let i = 0; i < 40; i++) peer.send(tlv.rib());
    expect(peer.link.failure.message).toMatch(/more than 10 RIBs a second/);
  });

  test('String IDs may be far apart, and the endpoints of one node share the highest of their values', () => {
    const peer = inState('OFFER');
    const far = Number.MAX_SAFE_INTEGER;
    peer.send([tlv.ribd({ [far]: `${eid('e')}x`, 1001: `${eid('e')}y` }), tlv.rib({ 1001: 0.6, [far]: 0.2 })]);
    const { dictionary } = peer.link.roles.exchange;
    expect([dictionary.idOf(`${eid('e')}x`), peer.neighbor.table.get(eid('e'))]).toEqual([far, expect.closeTo(0.6)]);
    peer.link.handleClose();
    expect(peer.router.names.find(`${eid('e')}x`)).toBeUndefined();
  });

  test('a dictionary that a peer keeps filling ends the link', () => {
    const peer = inState('OFFER');
    for (let id = 5; id < 50_000 && !peer.link.failure; id += 2)
      peer.send(tlv.ribd({ [id]: eid(`${id}`.padEnd(1000)) }));
    expect(peer.link.failure.message).toMatch(/dictionary is full/);
  });
});

describe('peers that are literal, slow or odd', () => {
  test('OFFER: a Response that accepts nothing leads to WAIT_MORE', () => {
    const peer = inState('OFFER');
    peer.send({ type: 'response', more: false, entries: peer.entries });
    expect([stateOf(peer), queued(peer)]).toEqual(['WAIT_MORE', []]);
  });

  test('SND_BUNDLE: once the bundles are sent, a RIB is answered without an empty Response before it', () => {
    const peer = inState('SND_BUNDLE');
    peer.neighbor.handleTransferEnd(peer.neighbor.pollTransfer(0), { outcome: 'sent' }, 0);
    expect(peer.send([tlv.ribd(), tlv.rib()])).toEqual(['offer']);
  });

  test('offer sets start small and grow, and a large one is given time to cross a slow link', () => {
    const peer = inState('WAIT_MORE');
    peer.neighbor.handleTransferEnd(peer.neighbor.pollTransfer(0), { outcome: 'sent' }, 0);
    for (let i = 0; i < 3000; i++) peer.store(bundle('b'));
    peer.output();
    const sizes = [peer.last('offer').entries.length];
    for (let i = 0; i < 3; i++) sizes.push(peer.send(tlv.response()) && peer.last('offer').entries.length);
    peer.wait(300_000);
    expect([sizes, peer.link.failure]).toEqual([[32, 128, 512, 2048], undefined]);
    peer.wait(300_000);
    expect(peer.link.failure.message).toMatch(/answer our offer/);
  });

  test('a name that other peers would refuse as too long does not enter the table', () => {
    const peer = inState('WAIT_RIB');
    peer.send([tlv.ribd({ 5: 'dtn://'.padEnd(1024, 'x') }), tlv.rib({ 3: 0.9, 5: 0.9 })]);
    expect([...peer.router.view.table.all()].map(({ destination }) => destination)).toEqual([eid('b'), eid('c')]);
  });

  test("the peer's String ID stands for the EID of its Hello, which may be an endpoint", () => {
    const peer = inState('WAIT_DICT', { eid: 'dtn://b/prophet' });
    peer.send(tlv.ribd({ 1: 'dtn://b/prophet' }));
    expect([peer.link.failure, peer.neighbor.nodeId]).toEqual([undefined, eid('b')]);
  });
});

describe('the first bytes of a contact', () => {
  /** Node a knows `acks` ACKs, and holds one bundle for each of `destinations`, when b's first RIB arrives. */
  function meeting(acks, destinations) {
    const peer = scripted({ protocol: { exchangeInterval: 1e9 } });
    for (let i = 0; i < acks; i++) peer.store(bundle('a'));
    for (const destination of destinations) peer.store(bundle(destination));
    peer.establish();
    peer.send([tlv.offer(), tlv.ribd({ 3: eid('c') }), tlv.rib({ 3: 0.9 })]);
    /** The ACKs and the offers in the open set, which is then declined. */
    const nextSet = () => {
      const { entries } = peer.last('offer');
      peer.send(tlv.response());
      return [entries.filter(({ ack }) => ack).length, entries.filter(({ ack }) => !ack).length];
    };
    return { peer, sets: (count) => Array.from({ length: count }, nextSet) };
  }

  test('bundles for the neighbour have a set to themselves, before ACKs and relayed bundles', () => {
    expect(meeting(10, ['c', 'b', 'c', 'b', 'c']).sets(2)).toEqual([
      [0, 2],
      [10, 3],
    ]);
  });

  test('a backlog of ACKs goes in sets that start small and grow, before relayed bundles', () => {
    expect(meeting(300, ['c']).sets(3)).toEqual([
      [32, 0],
      [128, 0],
      [140, 1],
    ]);
  });

  test('a stream of bundles for the neighbour does not keep the ACKs back', () => {
    const { peer, sets } = meeting(10, ['b']);
    const acks = Array.from({ length: 5 }, () => {
      peer.store(bundle('b'));
      return sets(1)[0][0];
    });
    expect(acks).toEqual([0, 0, 0, 0, 10]);
  });
});
