import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { MINUTE, SECOND } from '../../../src/common/units.js';
import { eventually } from '../../../src/contracts/case.js';
import { gate, whole } from '../../../src/contracts/cla-node.js';
import { claNode } from '../../support/cla.js';
import { VirtualClock } from '../../support/virtual-clock.js';
import { ack, CONTACT, hex, init, rawPeer, refuse, segment, totalLength } from './raw-peer.js';

const OUR_INIT = init({ keepalive: 30, segmentMru: 2 ** 20, transferMru: 5000, nodeId: 'dtn://a/' });

async function listener(options = {}) {
  const node = await claNode('tcpcl', 'dtn://a/', options, { clock: new VirtualClock(), transferMru: 5000 });
  const peer = rawPeer(node);
  const expectNext = async (...parts) => expect(await peer.read(parts.join(''))).toBe(parts.join(''));
  const logged = (text) =>
    eventually(`${text} is logged`, () =>
      node.log.lines.some((line) => /"(info|warn)"/.test(line) && line.includes(text)),
    );
  return { node, peer, expectNext, logged };
}

async function established(terms = {}, options = {}) {
  const made = await listener(options);
  made.peer.send(CONTACT, init(terms));
  await made.expectNext(CONTACT, OUR_INIT);
  return { ...made, session: made.node.sessions[0] };
}

test.each([
  ['another protocol', '474554', '', 'does not speak TCPCL'],
  ['version 5', '64746e210500', `${CONTACT}050002`, 'version 5'],
  ['no node id', CONTACT + init({ nodeId: '' }), `${CONTACT}050004`, 'for a node id'],
  ['a segment MRU of 0', CONTACT + init({ segmentMru: 0 }), `${CONTACT}050004`, 'segment MRU'],
  ['a critical extension', CONTACT + init({ items: '0112340000' }), `${CONTACT}050004`, 'extension 4660'],
  ['an item longer than its list', CONTACT + init({ items: '0012340009' }), `${CONTACT}050004`, 'truncated'],
  ['4 GiB of extensions', `${CONTACT + init().slice(0, -8)}ffffffff`, `${CONTACT}050004`, 'above the limit'],
  ['a segment first', CONTACT + segment(3, 0, 'aa'), `${CONTACT}060301050004`, 'before SESS_INIT'],
  ['SESS_TERM first', `${CONTACT}050003`, `${CONTACT}050103`, '(busy)'],
])('a peer that opens with %s is turned away', async (_, sent, answer, reason) => {
  const { node, peer, logged } = await listener();
  peer.send(sent);
  expect(await peer.rest()).toBe(answer);
  await logged(reason);
  expect(node.sessions).toEqual([]);
});

test.each([
  ['6474', '', 'no Contact Header'],
  [`${CONTACT}0700`, `${CONTACT}050004`, 'no SESS_INIT'],
])('a peer that stops after %s is timed out', async (sent, answer, reason) => {
  const { node, peer, logged } = await listener();
  peer.send(sent);
  if (answer) await eventually('the header is answered', () => peer.socket.bytesRead > 0);
  await eventually('it is closed', () => node.clock.advance(10 * SECOND).then(() => peer.socket.closed));
  expect(await peer.rest()).toBe(answer);
  await logged(reason);
});

test.each([
  ['an unknown type', '99', '060199', 'type 153 is unknown'],
  ['a segment of 2^40 bytes', `0103${hex(0, 12)}${hex(2 ** 40, 8)}`, '050005', 'above our MRU'],
  ['interleaved transfers', segment(2, 0, 'aa') + segment(3, 1, 'bb'), `${ack(2, 0, 1)}050000`, 'inside another'],
  ['endless stray messages', ack(1, 7, 1).repeat(99), `${'060302'.repeat(16)}050000`, 'were rejected'],
])('%s ends the session', async (_, sent, answer, reason) => {
  const { node, peer, logged } = await established();
  peer.send(sent);
  expect(await peer.rest()).toBe(answer);
  await logged(reason);
  expect([node.bundles, node.counts.opened]).toEqual([[], node.counts.aborted]);
});

test('a truncated segment is aborted and logged', async () => {
  const { node, peer, logged } = await established();
  peer.send(segment(3, 0, 'aabbcc').slice(0, -2));
  peer.socket.end();
  await logged('in the middle of a message');
  expect(node.counts).toMatchObject({ opened: 1, aborted: 1 });
});

test('a peer that closes its side at once still gets its answers', async () => {
  const { node, peer } = await listener();
  node.onEnd = () => sleep(50);
  peer.send(CONTACT, init(), segment(3, 0, 'aa'));
  peer.socket.end();
  expect(await peer.rest()).toBe(CONTACT + OUR_INIT + ack(3, 0, 1));
});

const BIG_ID = 2n ** 64n - 1n;
test.each([
  [
    'reserved flags and any id',
    segment(0x82, BIG_ID, 'aa') + segment(0x41, BIG_ID, ''),
    ack(0x82, BIG_ID, 1) + ack(0x41, BIG_ID, 1),
    1,
  ],
  ['an unknown item', segment(3, 0, 'aa', '0099990001ff'), ack(3, 0, 1), 1],
  [
    "dtn7-rs's bundle id as item 1",
    segment(2, 0, '', '0000010003616263') + segment(1, 0, 'aa'),
    ack(2, 0, 0) + ack(1, 0, 1),
    1,
  ],
  ['a critical item', segment(2, 0, 'aa', '0199990000') + segment(1, 0, 'bb'), refuse(5, 0) + refuse(5, 0), 0],
  ['a claim of 2^40 bytes', segment(2, 0, 'aa', totalLength(2 ** 40)), refuse(2, 0), 0],
  [
    'unannounced growth past the MRU',
    segment(2, 0, 'aa') + segment(1, 0, 'bb'.repeat(5000)),
    ack(2, 0, 1) + refuse(2, 0),
    0,
  ],
  ['less than was announced', segment(3, 0, 'aa', totalLength(2)), refuse(4, 0), 0],
  ['more than was announced', segment(2, 0, 'aabb', totalLength(1)), refuse(4, 0), 0],
  ['a segment of no transfer', segment(1, 0, 'aa'), '060301', 0],
  ['a second SESS_INIT', init(), '060307', 0],
])('the answer to %s, after which the session goes on', async (_, sent, answer, stored) => {
  const { node, peer, expectNext } = await established({ items: '0012340001ff' });
  peer.send(sent, segment(3, 5, 'cc'));
  await expectNext(answer, ack(3, 5, 1));
  expect(node.bundles.length).toBe(stored + 1);
});

test('the sink learns that a transfer of the wrong length is invalid, and that a cut one is not', async () => {
  const { node, peer } = await established();
  const aborts: boolean[] = [];
  node.receive = () => ({ write() {}, end() {}, abort: (invalid) => aborts.push(invalid) });
  peer.send(segment(2, 0, 'aa', totalLength(3)), segment(1, 0, 'bb'), segment(2, 1, 'cc'));
  peer.socket.end();
  await peer.rest();
  expect(aborts).toEqual([true, false]);
});

test('answers keep the order of the transfers', async () => {
  const { node, peer, expectNext } = await established();
  const disk = gate();
  node.onEnd = (bundle) => (bundle[0] === 0xaa ? disk.opened : undefined);
  peer.send(segment(3, 0, 'aa'), segment(3, 1, 'bb', '0199990000'), segment(3, 2, 'cc'));
  await eventually('the last is stored', () => node.bundles.length === 1);
  disk.open();
  await expectNext(ack(3, 0, 1), refuse(5, 1), ack(3, 2, 1));
});

test('reading stops while too many bundles wait for the disk', async () => {
  const { node, peer, expectNext } = await established();
  const disk = gate();
  node.onEnd = () => disk.opened;
  const ids = Array.from({ length: 3000 }, (_, id) => id);
  peer.send(...ids.map((id) => segment(3, id, 'aa')));
  await eventually('the bound is reached', () => node.counts.opened >= 2048);
  await node.clock.advance(SECOND);
  expect(node.counts.opened).toBe(2048);
  disk.open();
  await expectNext(...ids.map((id) => ack(3, id, 1)));
});

test("segments fit the peer's MRU, and dtn7-rs's answers are understood", async () => {
  const { peer, session, expectNext } = await established(
    { segmentMru: 2, transferMru: 2 },
    { transferMruOf: () => 3 },
  );
  const sent = ['aabbcc', 'dd'].map((data) => session.send(whole(Buffer.from(data, 'hex'))));
  await expectNext(segment(2, 0, 'aabb', totalLength(3)), segment(1, 0, 'cc'), segment(3, 1, 'dd'));
  peer.send(ack(0, 0, 2), ack(0, 0, 3), refuse(4, 0), refuse(99, 1), '050000');
  expect(await Promise.all(sent)).toEqual([{ outcome: 'acknowledged' }, { outcome: 'refused', reason: 'unknown' }]);
  expect(await peer.rest()).toBe('050100');
});

test('an acknowledgement of more than was sent is no success', async () => {
  const { peer, session } = await established();
  const sent = session.send(whole(Buffer.alloc(3)));
  peer.send(ack(3, 0, 4));
  expect(await sent).toEqual({ outcome: 'cut', acknowledged: 0 });
});

test('after SESS_TERM a transfer may finish and no other may begin', async () => {
  const { peer } = await established();
  peer.send(segment(2, 0, 'aa'), '050063', segment(1, 0, 'bb'), segment(3, 1, 'cc'));
  expect(await peer.rest()).toBe(`${ack(2, 0, 1)}050163${ack(1, 0, 2)}${refuse(6, 1)}`);
});

test('close gives up on a peer that does not answer', async () => {
  const { node, peer, session } = await established();
  const sent = session.send(whole(Buffer.from([1])));
  void session.close();
  await node.clock.advance(3 * SECOND);
  expect(await sent).toEqual({ outcome: 'cut', acknowledged: 0 });
  expect(await peer.rest()).toBe(`${segment(3, 0, '01')}050000`);
});

test('keep-alives go out within the shorter interval, and silence for two ends the session', async () => {
  const { node, peer, session } = await established({ keepalive: 10 });
  node.clock.wallOffset = 0;
  await node.clock.advance(20 * SECOND);
  expect(await peer.rest()).toBe('040404050001');
  expect(await session.closed).toBe('nothing was heard for 20s');
});

test('a slow sink neither stops keep-alives nor counts as silence', async () => {
  const { node, peer, session, expectNext } = await established({ keepalive: 10 });
  const disk = gate();
  node.onWrite = () => disk.opened;
  peer.send(segment(3, 0, 'aa'));
  await eventually('the sink stalls', () => session.receiving);
  await node.clock.advance(MINUTE);
  expect(session.lastHeard).toBe(MINUTE);
  disk.open();
  await expectNext('04'.repeat(12), ack(3, 0, 1));
});

test('without keep-alives only an unanswered transfer ends a session', async () => {
  const { node, session } = await established();
  await node.clock.advance(65 * MINUTE);
  const sent = session.send(whole(Buffer.alloc(1)));
  await node.clock.advance(10 * MINUTE);
  expect((await sent).outcome).toBe('cut');
  expect(await session.closed).toBe('no transfer was answered for 10m');
});
