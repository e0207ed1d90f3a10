import { describe, expect, test } from 'vitest';
import { PEER_INSTANCE, scripted, tlv } from '../../support/scripted-peer.js';

function inState(state) {
  const peer = scripted();
  peer.output();
  if (state === 'SYNRCVD') peer.send(tlv.hello('SYN'));
  if (state === 'ESTAB') peer.establish();
  expect(peer.link.hello.state).toBe(state);
  return peer;
}

const notB = { sender: 9 };
const notC = { receiver: 0 };
const EXCHANGE = ['node', 'ribd', 'rib'];

describe('Hello state tables (5.2.1)', () => {
  test.each([
    ['SYNSENT', 'SYNACK', {}, ['ACK', ...EXCHANGE], 'ESTAB'],
    ['SYNSENT', 'SYNACK', notC, ['RSTACK'], 'SYNSENT'],
    ['SYNSENT', 'SYN', notC, ['SYNACK'], 'SYNRCVD'],
    ['SYNSENT', 'ACK', {}, ['RSTACK'], 'SYNSENT'],
    ['SYNSENT', 'RSTACK', {}, [], 'SYNSENT'],
    ['SYNRCVD', 'SYNACK', {}, ['ACK', ...EXCHANGE], 'ESTAB'],
    ['SYNRCVD', 'SYNACK', notC, ['RSTACK'], 'SYNRCVD'],
    ['SYNRCVD', 'SYN', {}, ['SYNACK'], 'SYNRCVD'],
    ['SYNRCVD', 'ACK', {}, EXCHANGE, 'ESTAB'],
    ['SYNRCVD', 'ACK', notB, ['RSTACK'], 'SYNRCVD'],
    ['SYNRCVD', 'ACK', notC, ['RSTACK'], 'SYNRCVD'],
    ['SYNRCVD', 'RSTACK', notB, [], 'SYNRCVD'],
    ['ESTAB', 'SYN', {}, [], 'ESTAB'],
    ['ESTAB', 'SYNACK', {}, ['ACK'], 'ESTAB'],
    ['ESTAB', 'ACK', {}, [], 'ESTAB'],
    ['ESTAB', 'ACK', notB, ['RSTACK'], 'ESTAB'],
    ['ESTAB', 'ACK', notC, ['RSTACK'], 'ESTAB'],
    ['ESTAB', 'RSTACK', notC, [], 'ESTAB'],
  ])('%s: %s with %j sends %j and leads to %s', (state, received, header, sent, next) => {
    const peer = inState(state);
    expect(peer.send(tlv.hello(received), header)).toEqual(sent);
    expect([peer.link.hello.state, peer.link.failure]).toEqual([next, undefined]);
  });

  test.each(['SYNRCVD', 'ESTAB'])('%s: RSTACK && A && C resets the link', (state) => {
    const peer = inState(state);
    expect(peer.send(tlv.hello('RSTACK'))).toEqual([]);
    expect([peer.link.state, peer.link.failure.message]).toEqual(['WAIT_NB', 'the peer reset the link']);
  });

  test.each([
    ['SYNSENT', 'SYN'],
    ['SYNRCVD', 'SYNACK'],
    ['ESTAB', 'SYN'],
  ])('%s: the timer sends %s, within 5%% of its period', (state, sent) => {
    const peer = inState(state);
    const periods = new Set();
    for (let i = 0; i < 2; i++) {
      periods.add(peer.link.pollTimeout() - peer.now);
      peer.now = peer.link.pollTimeout();
      peer.link.handleTimeout(peer.now);
      expect(peer.output()).toEqual([sent]);
    }
    expect(periods.size).toBe(2);
    for (const period of periods) expect(Math.abs(period - 2000)).toBeLessThanOrEqual(100);
  });

  test.each([
    ['SYNSENT', 'SYN'],
    ['SYNRCVD', 'SYNACK'],
  ])('%s: another TLV is discarded and draws one %s a period (note 1)', (state, sent) => {
    const peer = inState(state);
    expect([peer.send(tlv.rib()), peer.send(tlv.rib())]).toEqual([[sent], []]);
    expect(peer.router.view.table.size).toBe(0);
  });

  test('ESTAB: one ACK a period (notes 2 and 3)', () => {
    const peer = inState('ESTAB');
    expect([peer.send(tlv.hello('SYNACK')), peer.send(tlv.hello('SYNACK'))]).toEqual([['ACK'], []]);
  });

  test('RSTACK swaps the instance numbers of the message that provoked it', () => {
    const peer = inState('SYNSENT');
    peer.send(tlv.hello('ACK'), { receiver: 5 });
    expect(peer.sent[0]).toMatchObject({ sender: 5, receiver: PEER_INSTANCE, transaction: 77 });
  });

  test.each([
    [{ eid: 'http://b/' }, {}, /no node id/],
    [{ eid: '' }, {}, /no node id/],
    [{}, { sender: 0 }, /instance is 0/],
  ])('a SYN with %j %j ends the link', (hello, header, reason) => {
    const peer = inState('SYNSENT');
    peer.send(tlv.hello('SYN', hello), header);
    expect(peer.link.failure.message).toMatch(reason);
  });
});

describe('high-level state tables (5.1)', () => {
  test('WAIT_NB: New Neighbor starts the Hello procedure, which only the client opens', () => {
    expect([scripted().output(), scripted({ client: false }).output()]).toEqual([['SYN'], []]);
    expect(inState('SYNRCVD').link.state).toBe('HELLO');
  });

  test('HELLO: entering ESTAB leads to INFO_EXCH', () => {
    expect(inState('ESTAB').link.state).toBe('INFO_EXCH');
  });

  test.each(['SYNRCVD', 'ESTAB'])('Neighbor Gone in %s leads to WAIT_NB', (state) => {
    const { link, router } = inState(state);
    link.handleClose();
    expect([link.state, link.pollTimeout(), router.neighborhood.peers.size]).toEqual(['WAIT_NB', undefined, 0]);
  });

  test('HELLO: a peer that never finishes is dropped, however much it sends', () => {
    const peer = inState('SYNRCVD');
    for (let i = 0; i < 11; i++) {
      peer.send(tlv.hello('SYN'));
      peer.wait(1000);
    }
    expect(peer.link.failure.message).toMatch(/did not finish the Hello/);
  });

  test("INFO_EXCH: a keep-alive is recorded, and silence is judged by the peer's own interval", () => {
    const peer = scripted({ protocol: { infoTimeout: 1e9 } });
    peer.establish({ timer: 100 });
    peer.now = 40_000;
    peer.send(tlv.hello('SYN', { timer: 100 }));
    peer.link.handleTimeout(89_999);
    expect(peer.link.state).toBe('INFO_EXCH');
    peer.link.handleTimeout(90_000);
    expect(peer.link.failure.message).toBe('the peer fell silent');
  });

  test.each([2, 5])('result %i in a request is answered with Success', (result) => {
    const peer = inState('ESTAB');
    peer.send(tlv.ribd(), { result });
    expect(peer.sent).toMatchObject([{ result: 3, code: 0, transaction: 77 }]);
  });

  test('an exchange TLV with the instance numbers of another link ends this one', () => {
    const peer = inState('ESTAB');
    peer.send(tlv.rib(), notB);
    expect(peer.link.failure.message).toMatch(/another link/);
  });
});
