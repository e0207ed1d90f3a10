import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { expect, it, onTestFinished } from 'vitest';
import { faultOf } from '../../../src/cla/quic/faults.js';
import { VirtualClock } from '../../support/virtual-clock.js';
import { makeZone, trustFrom } from '../../support/zone.js';

const zone = makeZone();

async function pair() {
  const listener = createServer().listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const client = connect(listener.address().port, '127.0.0.1').on('error', () => {});
  const [[server]] = await Promise.all([once(listener, 'connection'), once(client, 'connect')]);
  listener.close();
  onTestFinished(() => void [client, server].map((socket) => socket.destroy()));
  return { client, server };
}

const member = (options?) => trustFrom(zone.issue('dtn://a/'), options);

it('gives both sides an identity and a TLS 1.3 stream', async () => {
  const { client, server } = await pair();
  const [a, b] = [await member(), await trustFrom(zone.issue('ipn:2.0'))];
  const [near, far] = await Promise.all([a.secure(client, 'client'), b.secure(server, 'server')]);
  expect([near.identity.nodeIds, far.identity.nodeIds]).toEqual([['ipn:2.0'], ['dtn://a/']]);
  expect(near.socket.getProtocol()).toBe('TLSv1.3');
  near.socket.end('hello');
  expect(String(await once(far.socket, 'data'))).toBe('hello');
});

it('takes up a ClientHello that was read along with a contact header and put back', async () => {
  const { client, server } = await pair();
  const [a, b] = [await member(), await member()];
  const dialled = a.secure(client, 'client');
  const [hello] = await once(server, 'data');
  server.pause().unshift(hello);
  expect((await b.secure(server, 'server')).identity.nodeIds).toEqual(['dtn://a/']);
  await dialled;
});

it.each([
  ['server', 'expired', 'expired at'],
  ['client', 'expired', 'expired at'],
  ['server', 'otherZone', 'not issued by the CA of this zone'],
  ['client', 'otherZone', 'not issued by the CA of this zone'],
])('as %s turns away %s', async (role, kind, reason) => {
  const { client, server } = await pair();
  const [trust, stranger] = [await member(), await trustFrom(zone[kind]('dtn://b/'))];
  const theirs = stranger.secure(client, role === 'server' ? 'client' : 'server').catch(() => {});
  await expect(trust.secure(server, role)).rejects.toMatchObject({
    code: 'UNTRUSTED',
    message: expect.stringContaining(reason),
  });
  expect(server.destroyed).toBe(true);
  await theirs;
});

it.each([
  ['no certificate', (socket) => connectTls({ socket, rejectUnauthorized: false }), 'gave no certificate'],
  ['TLS 1.2', (socket) => connectTls({ socket, maxVersion: 'TLSv1.2' }), 'does not speak TLS 1.3'],
  ['plain text', (socket) => socket.end('dtn!\x04\x00 and some more'), 'does not speak TLS'],
  ['a hang-up', (socket) => socket.end(), 'the TLS handshake failed'],
  ['a reset', (socket) => socket.resetAndDestroy(), 'the TLS handshake failed'],
])('names %s', async (_, act, reason) => {
  const { client, server } = await pair();
  const accepted = (await member()).secure(server, 'server');
  act(client).on('error', () => {});
  await expect(accepted).rejects.toThrow(reason);
});

it.each([
  ['server', undefined, '10s'],
  ['client', undefined, '40s'],
  ['server', 100, '30s'],
])('as %s, at a link rate of %s, gives up on silence after %s', async (role, linkRate, limit) => {
  const { client, server } = await pair();
  const clock = new VirtualClock();
  const result = (await member({ clock })).secure(server, role, linkRate).catch((error) => error.message);
  await clock.advance(1000 * Number.parseInt(limit, 10));
  expect(await result).toContain(`no result within ${limit}`);
  await once(client.resume(), 'close');
});

it('gives a client that has begun the time that a slow link takes', async () => {
  const { client, server } = await pair();
  const clock = new VirtualClock();
  const result = (await member({ clock })).secure(server, 'server').catch((error) => error.message);
  client.write(Buffer.from([0x16, 3, 1]));
  await expect.poll(() => server.bytesRead).toBe(3);
  await clock.advance(40_000);
  expect(await result).toContain('no result within 40s');
});

it('names the alert with which a peer turns the handshake down', async () => {
  const { client, server } = await pair();
  server.once('data', () => server.write(Buffer.from('1503030002022f', 'hex')));
  await expect((await member()).secure(client, 'client')).rejects.toThrow('(TLS alert 47, illegal_parameter)');
  const closed = { kind: 'theirs', code: 0x100 + 47 };
  expect(faultOf(closed)).toMatchObject({ code: 'UNTRUSTED', message: expect.stringContaining('TLS alert 47') });
});
