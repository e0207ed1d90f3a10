import { describe, expect, test } from 'vitest';
import { entry, scripted, tlv } from '../../support/scripted-peer.js';
import { bundle, eid } from '../../support/test-router.js';

const stateOf = (peer) => peer.link.roles.initiator.state;
const offered = (sequence, more = {}) =>
  bundle('a', { source: eid('b'), destination: eid('a'), creationTime: 1, sequence, from: eid('b'), ...more });

function inState(state, options = {}) {
  const peer = scripted({
    ...options,
    ...(state === 'CREATE_DR' && { client: false, protocol: { exchange: 'sequential' } }),
  });
  peer.establish();
  if (state === 'REQUEST') peer.send(tlv.offer([entry(1), entry(2)]));
  expect(stateOf(peer)).toBe(state);
  return peer;
}

const STATES = ['CREATE_DR', 'SEND_DR', 'REQUEST'];

describe('Initiator state tables (5.3.4.2)', () => {
  test('CREATE_DR: on entry the SYN node has ID 0 and makes even IDs, the other 1 and odd IDs', () => {
    const ids = [true, false].map((client) => {
      const peer = scripted({ client });
      peer.router.beliefs.table.encounter(eid('c'), 0);
      peer.router.beliefs.table.encounter(eid('d'), 0);
      peer.establish();
      return [peer.link.roles.exchange.dictionary.idOf(eid('a')), ...peer.last('ribd').ids];
    });
    expect(ids).toEqual([
      [0, 2, 4],
      [1, 3, 5],
    ]);
  });

  test('CREATE_DR: InitStart sends a RIBD and a RIB even if both are empty', () => {
    const peer = scripted();
    peer.establish();
    expect([peer.last('ribd'), peer.last('rib')]).toEqual([tlv.ribd(), tlv.rib()]);
  });

  test("CREATE_DR: in sequential operation the SYNACK node starts at the peer's RIB, and repeats no EID", () => {
    const peer = inState('CREATE_DR');
    peer.router.beliefs.table.encounter(eid('c'), 0);
    expect(peer.send([tlv.ribd({ 2: eid('c') }), tlv.rib({ 2: 0.5 })])).toEqual(['ribd', 'rib', 'offer']);
    expect([peer.last('ribd').ids, peer.last('rib').ids, stateOf(peer)]).toEqual([[], [2], 'SEND_DR']);
  });

  test('SEND_DR: Timeout(info) repeats nothing, and the third ends the link', () => {
    const peer = inState('SEND_DR');
    expect([peer.wait(14_999), stateOf(peer), peer.link.failure]).toEqual([[], 'SEND_DR', undefined]);
    peer.wait(1);
    expect(peer.link.failure.message).toMatch(/did not answer our RIB/);
  });

  test.each(STATES)('%s: RIBDl updates the dictionary', (state) => {
    const peer = inState(state);
    const id = state === 'CREATE_DR' ? 2 : 3;
    expect(peer.send(tlv.ribd({ [id]: eid('c') }, true))).toEqual([]);
    expect([peer.link.roles.exchange.dictionary.eidOf(id), stateOf(peer)]).toEqual([eid('c'), state]);
  });

  test.each([
    ['a changed entry', 1],
    ['the wrong parity', 8],
  ])('SEND_DR: RIBDl with %s sends Dictionary Conflict and aborts', (_, id) => {
    const peer = inState('SEND_DR');
    peer.send(tlv.ribd({ [id]: eid('c') }, true));
    expect(peer.sent).toMatchObject([
      { result: 4, code: 0xff, transaction: 77, tlvs: [{ kind: 0, id, eid: eid('c') }] },
    ]);
    expect(peer.link.state).toBe('WAIT_NB');
  });

  test('SEND_DR: OFRnotlast is recorded and restarts TI; OFRlast requests all, ours first', () => {
    const peer = inState('SEND_DR');
    peer.send(tlv.ribd({ 3: eid('c') }, true));
    peer.wait(14_000);
    expect(peer.send(tlv.offer([entry(1, { destination: 3 })], true))).toEqual([]);
    peer.wait(14_000);
    expect(peer.send(tlv.offer([entry(2)]))).toEqual(['response']);
    expect(peer.last('response')).toEqual(tlv.response([entry(2), entry(1, { destination: 3 })]));
    expect(stateOf(peer)).toBe('REQUEST');
  });

  test.each([true, false])('SEND_DR: an Offer (more: %s) notifies ACKs', (more) => {
    const peer = inState('SEND_DR');
    const held = offered(5, { destination: eid('c') });
    peer.store(held);
    peer.send([tlv.ribd({ 3: eid('c') }, true), tlv.offer([entry(5, { ack: true, destination: 3 })], more)]);
    expect(peer.dropped).toEqual([[held.key, 'acknowledged']]);
  });

  test('SEND_DR: an Offer with an unknown ID sends Bad String ID, and none of it is applied', () => {
    const peer = inState('SEND_DR');
    peer.send(tlv.offer([entry(1, { ack: true }), entry(2, { source: 99 })]));
    expect([peer.last('error'), peer.falseAcks]).toEqual([{ type: 'error', kind: 1, id: 99, eid: '' }, []]);
  });

  test('SEND_DR: with nothing wanted, one empty Response starts Timer(next_exchange)', () => {
    const peer = inState('SEND_DR');
    peer.send(tlv.offer());
    expect([peer.last('response'), stateOf(peer)]).toEqual([tlv.response(), 'REQUEST']);
    expect(peer.wait(14_999)).toEqual([]);
  });

  test('REQUEST: Timeout(next_exch) goes through CREATE_DR, 50% to 150% of the period later', () => {
    const peer = inState('SEND_DR');
    const periods = new Set();
    for (let round = 0; round < 20; round++) {
      peer.send(tlv.offer());
      const start = peer.now;
      while (!peer.wait(100).includes('rib'));
      periods.add(peer.now - start);
      expect(stateOf(peer)).toBe('SEND_DR');
    }
    expect(periods.size).toBeGreaterThan(10);
    for (const period of periods) expect(Math.abs(period - 30_000)).toBeLessThanOrEqual(15_100);
  });

  test('REQUEST: NotLastBndlRcvd restarts TI, and LastBndlRcvd sends the empty Response', () => {
    const peer = inState('REQUEST');
    peer.wait(4000);
    peer.store(offered(1));
    expect([peer.output(), peer.wait(4000)]).toEqual([[], []]);
    peer.store(offered(2));
    peer.output();
    expect(peer.last('response')).toEqual(tlv.response());
  });

  test('REQUEST: fragments that cover a requested bundle count as that bundle', () => {
    const peer = inState('REQUEST');
    peer.store(offered(1));
    peer.store(offered(2, { fragment: { offset: 60, length: 40 } }));
    expect(peer.output()).toEqual([]);
    peer.store(offered(2, { fragment: { offset: 0, length: 70 } }));
    expect(peer.output()).toEqual(['response']);
  });

  test('REQUEST: Timeout(info) waits while a bundle is arriving, and otherwise gives up the rest', () => {
    const peer = inState('REQUEST');
    peer.receiving = true;
    expect(peer.wait(60_000)).toEqual([]);
    peer.receiving = false;
    peer.wait(5000);
    expect([peer.last('response'), peer.router.requested.size]).toEqual([tlv.response(), 0]);
  });

  test('REQUEST: a fresh Offer is answered, and does not put off the next exchange', () => {
    const peer = inState('SEND_DR');
    const sent = [];
    for (let i = 0; i < 46; i++) sent.push(...peer.send(tlv.offer()), ...peer.wait(1000));
    expect(sent).toContain('rib');
  });

  test('REQUEST: a bundle awaited from another neighbour is asked for once that one has gone', () => {
    const peer = inState('SEND_DR');
    const other = peer.meet('c');
    other.handleOffers([offered(1)], 0);
    peer.send(tlv.offer([entry(1)]));
    expect(peer.last('response')).toEqual(tlv.response());
    other.close();
    peer.output();
    expect(peer.last('response')).toEqual(tlv.response([entry(1)]));
  });

  test.each(STATES.flatMap((state) => [0, 1].map((kind) => [state, kind])))(
    '%s: Error TLV %i aborts',
    (state, kind) => {
      const peer = inState(state);
      expect(peer.send({ type: 'error', kind, id: 4, eid: '' }, { result: 4, code: 0xff })).toEqual([]);
      expect([peer.link.state, peer.link.failure.message]).toEqual(['WAIT_NB', expect.stringMatching(/String ID 4/)]);
    },
  );

  test.each(STATES)('%s: HelloAck changes nothing', (state) => {
    const peer = inState(state);
    expect([peer.send(tlv.hello('ACK')), stateOf(peer), peer.link.state]).toEqual([[], state, 'INFO_EXCH']);
  });
});
