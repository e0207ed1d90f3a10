import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { seededRandom } from '../../src/common/random.js';
import { makeNode } from '../support/nodes.js';
import { freePort } from '../support/sockets.js';

const KILLS = Number(process.env.CRASH_RUNS ?? 8);
const SEED = Number(process.env.CRASH_SEED ?? 1);

/** The payload follows from its number, so that any change to it shows. Every fifth is kept in a file. */
function payloadFor(index: number) {
  const payload = Buffer.alloc(index % 5 === 0 ? 400_000 : 900, createHash('sha256').update(`${index}`).digest());
  payload.writeUInt32BE(index);
  return payload;
}

test(`${KILLS} SIGKILLs under traffic lose no acknowledged bundle, corrupt none, and repeat none that was confirmed`, {
  timeout: 120_000 + KILLS * 5000,
}, async () => {
  const random = seededRandom(SEED);
  const relay = `127.0.0.1:${await freePort()}`;
  const shared = ['--strategy', 'epidemic', '--exchange-interval', '1s'];
  const nodes = [
    makeNode('a', { args: [...shared, '--peer', relay] }),
    makeNode('b', { args: [...shared, '--port', relay.split(':')[1]] }),
    makeNode('c', { args: [...shared, '--peer', relay] }),
  ];
  const [a, , c] = await Promise.all(nodes.map((node) => node.start()));
  const [acknowledged, received, confirmed, faults] = [new Set(), new Set(), new Set(), []];
  let [sending, receiving] = [true, true];

  const sender = async () => {
    for (let index = 0; sending; index++) {
      await a.send(c.inbox, payloadFor(index)).then(
        () => acknowledged.add(index),
        () => {},
      );
      await sleep(15);
    }
  };
  const receiveOne = async (client) => {
    const response = await client.open('POST /v1/receive', { endpoint: c.inbox, timeout: '200ms' });
    const payload = await buffer(response);
    if (response.statusCode === 204) return;
    const index = payload.readUInt32BE();
    if (!payload.equals(payloadFor(index))) faults.push(`${index} is corrupt`);
    if (confirmed.has(index)) faults.push(`${index} came again after it was confirmed`);
    received.add(index);
    await client.json('POST /v1/confirm', { id: response.headers['prophet-bundle-id'] });
    confirmed.add(index);
  };
  const receiver = async () => {
    while (receiving) await c.withClient(receiveOne).catch(() => sleep(20));
  };

  const [sent, collected] = [sender(), receiver()];
  try {
    for (let kill = 0; kill < KILLS; kill++) {
      await sleep(random() * 700);
      const victim = nodes[Math.floor(random() * nodes.length)];
      expect(victim.running).toBe(true);
      await victim.stop('SIGKILL');
      await victim.start();
    }
    sending = false;
    await sent;
    await c.until('everything has arrived', () => [...acknowledged].every((index) => received.has(index)));
    for (const node of nodes) await node.holds(0);
  } finally {
    [sending, receiving] = [false, false];
    await collected;
  }
  expect(faults).toEqual([]);
  expect(acknowledged.size).toBeGreaterThan(KILLS);
  for (const node of nodes) {
    expect((await node.status()).warnings.filter((line) => line.startsWith('damage'))).toEqual([]);
    await node.until('no file is left over', () => readdirSync(join(node.dir, 'payloads')).length === 0);
  }
});

test('a bundle is there after a SIGKILL right after its last XFER_ACK', async () => {
  const b = await makeNode('b').start();
  const a = await makeNode('a').start('--plain-peer', `127.0.0.1:${b.ports.tcpcl}`);
  await a.meets(b);
  await a.withClient(async (client) => {
    const events = await client.open('GET /v1/events');
    await a.send(b.inbox, payloadFor(5));
    for await (const lines of events) if (String(lines).includes('"outcome":"sent"')) return b.stop('SIGKILL');
  });
  await a.stop();
  expect((await (await b.start()).receive()).equals(payloadFor(5))).toBe(true);
});
