import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { expect, test } from 'vitest';
import { seededRandom } from '../../src/common/random.js';
import { foreignPeer } from '../support/foreign-peer.js';
import { makeNode, startNode } from '../support/nodes.js';
import { entry, tlv } from '../support/scripted-peer.js';
import { sendRaw } from '../support/sockets.js';
import { makeZone } from '../support/zone.js';

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

test('garbage, truncated and oversized input ends that connection with a logged reason, and nothing else', async () => {
  const b = await startNode('b');
  const a = await startNode('a', ...b.peer);
  await b.meets(a);
  const { prophet, tcpcl, quiccl } = b.ports;
  const cases = [
    [prophet, Buffer.from('GET / HTTP/1.1\r\n\r\n'), /routing protocol 71 is not PRoPHET/],
    [prophet, hex('00 10 01 00'), /version 1, which is declined/],
    [prophet, hex('00 20 01 00 0000 0001 00000001 0000 a080808000'), /is over 1048576/],
    [prophet, hex('00 20 01 00 0000 0001 00000001 0000 20 01'), /in the middle of a message/, { end: true }],
    [
      prophet,
      hex('00 20 01 00 0000 0001 00000001 0000 1c 01 81 0d 14 08 64746e3a2f2f782f'.repeat(1000)),
      /without finishing the Hello/,
    ],
    [tcpcl, Buffer.from('GET / HTTP/1.1\r\n\r\n'), /does not speak TCPCL/],
    [tcpcl, hex('64746e21 04 00  07 0000 0000000000010000 0000000000010000 0000 ffffffff'), /tcpcl.*extension/i],
  ];
  for (const [port, bytes, reason, options] of cases) {
    await sendRaw(port, bytes, options);
    await b.logs(reason);
  }
  const random = seededRandom(1);
  const udp = createSocket('udp4');
  for (let i = 0; i < 200; i++) {
    const junk = Uint8Array.from({ length: 1 + random() * 1400 }, () => random() * 256);
    await new Promise((sent) => udp.send(junk, quiccl, '127.0.0.1', sent));
  }
  udp.close();

  await a.send(b.inbox, 'still here');
  expect(String(await b.receive())).toBe('still here');
  expect(await b.api('GET /v1/encounters')).toMatchObject([{ peer: a.id, ongoing: true }]);
  expect((await b.api('GET /v1/table')).map(({ destination }) => destination)).toEqual([a.id]);
});

test('a black hole is capped and flagged, a false ACK is logged, and a dictionary error is answered', async () => {
  const a = await startNode('a');
  const peer = await foreignPeer(a.ports.prophet, 'dtn://hole/');
  const ids = Array.from({ length: 10 }, (_, i) => 2 + 2 * i);
  peer.send(
    { type: 'node', halfLife: 0, ports: {} },
    tlv.ribd(Object.fromEntries(ids.map((id) => [id, `dtn://n${id}/`]))),
  );
  peer.send(tlv.rib(Object.fromEntries(ids.map((id) => [id, 1]))));
  await a.logs(/suspicious table.*dtn:\/\/hole\//);
  const [{ table, suspicious }] = await a.json('neighbors');
  expect([suspicious, table[0].p]).toEqual([true, 0.99]);
  peer.send(tlv.offer([entry(7, { source: 2, destination: 1, ack: true })]));
  await a.logs(/false ACK.*dtn:\/\/n2\/-1-7/);
  peer.send(tlv.rib({ 99: 1 }));
  expect(await peer.next('error')).toMatchObject({ kind: 1, id: 99 });
  await peer.closed;
});

test("a peer with the node's own id, a barred one, and one past the limit are turned away", async () => {
  const a = await startNode('a', '--bar', 'dtn://barred/', '--max-neighbors', '1');
  const turnedAway = async (eid, reason) => {
    await (await foreignPeer(a.ports.prophet, eid)).closed;
    await a.logs(reason);
  };
  await turnedAway(a.id, /has this node's id/);
  await turnedAway('dtn://barred/', /is barred/);
  await foreignPeer(a.ports.prophet, 'dtn://first/');
  await a.logs(/neighbour up/);
  await turnedAway('dtn://second/', /has its 1 neighbours/);
  expect((await a.status()).neighbors).toMatchObject([{ nodeId: 'dtn://first/' }]);
});

test.each([
  ['no certificate', () => [], /TLS/],
  ["another zone's certificate", (zone) => ['--zone', zone.otherZone('dtn://x/')], /zone/],
  ['an expired certificate', (zone) => ['--zone', zone.expired('dtn://x/')], /expired/],
])('a node with %s is turned away on all three links, and changes no table entry', async (_, credentials, reason) => {
  const zone = makeZone();
  const member = await startNode('member', '--zone', zone.issue('dtn://member/'));
  const x = makeNode('x', { args: credentials(zone) });
  for (const [link, port] of Object.entries(member.ports)) {
    member.log = '';
    await x.restart(
      link === 'prophet' ? '--peer' : '--plain-peer',
      `${link === 'prophet' ? '' : `${link}://`}127.0.0.1:${port}`,
    );
    await x.send(member.inbox, randomBytes(10));
    await member.logs(new RegExp(`${link}.*(${reason.source}|certificate)`, 'i'));
    await x.until('it says why', async () => (await x.status()).unreached.length > 0);
  }
  expect([await member.json('table'), await member.count(), await member.json('encounters')]).toEqual([[], 0, []]);
  expect((await member.status()).authenticated).toBe(true);
});

test('a valid certificate does not admit another node id on the PRoPHET link, nor a barred fingerprint its own', async () => {
  const zone = makeZone();
  const [other, lost] = [zone.otherId(), zone.issue('dtn://lost/')];
  const pem = (dir, name) => readFileSync(join(dir, `${name}.pem`));
  const { X509Certificate } = await import('node:crypto');
  const member = await startNode(
    'member',
    '--zone',
    zone.issue('dtn://member/'),
    '--bar',
    new X509Certificate(pem(lost, 'cert')).fingerprint256,
  );
  const socket = connect({
    port: member.ports.prophet,
    host: '127.0.0.1',
    cert: pem(other, 'cert'),
    key: pem(other, 'key'),
    rejectUnauthorized: false,
  });
  await (await foreignPeer(0, 'dtn://x/', socket)).closed;
  await member.logs(/dtn:\/\/x\/.*dtn:\/\/someone-else\/|dtn:\/\/someone-else\/.*dtn:\/\/x\//);
  await startNode('lost', '--zone', lost, ...member.peer);
  await member.logs(/barred/);
  expect(await member.json('table')).toEqual([]);
});
